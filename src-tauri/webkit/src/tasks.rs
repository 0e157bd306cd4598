//! What the running engine does for the storage thread.

use std::rc::Rc;

use gtk::{gio, glib};
use larder_manager::{Cookie, CookieId, Doomed, Error, Result, Task};
use larder_storage::Origin;
use webkit2gtk::{CookieManager, CookieManagerExt, WebContextExt, WebsiteDataManagerExt};

use crate::removal::{ERRAND_PATIENCE, patiently};
use crate::{Engine, ffi, hidden_page};

impl Engine {
    pub(crate) async fn do_tasks(self: Rc<Self>, tasks: async_channel::Receiver<Task>) {
        while let Ok(task) = tasks.recv().await {
            glib::spawn_future_local(self.clone().do_task(task));
        }
    }

    async fn do_task(self: Rc<Self>, task: Task) {
        match task {
            Task::Remove(number, removal) => self.carry_out(number, removal).await,
            Task::Delete(origin, doomed, reply) => reply.send(self.delete(&origin, &doomed).await),
            Task::ListCookies(reply) => {
                reply.send(self.cookies().await.map(|all| all.into_iter().map(describe).collect()))
            }
            Task::DeleteCookie(id, reply) => reply.send(self.delete_cookie(&id).await),
            Task::LearnGrants(grants) => drop(self.grants.replace(grants)),
        }
    }

    async fn delete(&self, origin: &Origin, doomed: &Doomed) -> Result<()> {
        let script = format!(
            "const ERRAND = {}; {}",
            serde_json::to_string(doomed).unwrap_or_default(),
            self.scripts.errand
        );
        let outcome = hidden_page::run(self.bare_view(), origin, &script, ERRAND_PATIENCE).await;
        outcome
            .ok_or(Error::Unsupported(
                "a worker of the site keeps it open. Close the site's tabs, and try again",
            ))?
            .map_err(Error::Engine)
    }

    async fn cookies(&self) -> Result<Vec<soup::Cookie>> {
        patiently(ffi::all_cookies(&self.cookie_jar()?)).await
    }

    async fn delete_cookie(&self, id: &CookieId) -> Result<()> {
        let found = self.cookies().await?.into_iter().find(|cookie| describe(cookie.clone()).id == *id);
        let (done, finished) = ffi::callback();
        self.cookie_jar()?.delete_cookie(&mut found.ok_or(Error::Gone)?, gio::Cancellable::NONE, done);
        patiently(finished).await
    }

    fn cookie_jar(&self) -> Result<CookieManager> {
        let jar = self.context.website_data_manager().and_then(|manager| manager.cookie_manager());
        jar.ok_or_else(|| Error::Engine("it has no cookie jar".into()))
    }
}

fn describe(mut cookie: soup::Cookie) -> Cookie {
    let [domain, path, name, value] = [cookie.domain(), cookie.path(), cookie.name(), cookie.value()]
        .map(|text| text.unwrap_or_default().into());
    Cookie { id: CookieId { domain, path, name }, value }
}
