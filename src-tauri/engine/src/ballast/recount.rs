//! Has the engine count an origin again, where no open page can.

use std::rc::Rc;
use std::time::Duration;

use larder_storage::Origin;
use webkit2gtk::WebViewExt;

use crate::{Engine, ffi, hidden_page};

const PATIENCE: Duration = Duration::from_secs(10);

impl Engine {
    pub(crate) async fn recount(self: Rc<Self>, origins: async_channel::Receiver<Origin>) {
        while let Ok(origin) = origins.recv().await {
            let view = self.bare_view();
            // The script needs the origin private file system, which an insecure origin's own pages lack.
            if let Some(settings) = WebViewExt::settings(&view).filter(|_| !origin.is_secure()) {
                ffi::set_features(&settings, &["SecureContextChecks"], false);
            }
            match hidden_page::run(view, &origin, self.scripts.recount, PATIENCE).await {
                Some(Ok(())) => {}
                failure => tracing::warn!("cannot have the engine count {origin} again: {failure:?}"),
            }
        }
    }
}
