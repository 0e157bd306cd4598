//! What the extension does when the engine makes a page or a window.

use larder_bridge::PageId;

use super::js::{Realm, Rooted};
use super::natives;
use super::origin::{self, OPAQUE};
use super::process::{self, State};
use super::webkit::{Events, FrameKey, FrameLocation};
use super::windows::Succession;

pub struct Handlers;

impl Events for Handlers {
    fn page_created(page: PageId) {
        process::with(|state| {
            state.windows.expect_first(page);
            Some(())
        });
    }

    fn window_created(location: &FrameLocation, realm: Realm) {
        let Some(process) = process::current() else { return };
        let others = || process::with(|state| Some(state.windows.origins())).unwrap_or_default();
        let window = (realm.id(), origin::of(realm, others).unwrap_or_else(|| OPAQUE.into()));
        let top =
            if location.is_top { Some(realm.id()) } else { process.extension.top_window(location.page) };
        let opener = location.is_top.then(|| realm.property(realm.window(), c"opener")).flatten();

        let succession = process::with(|State { client, windows }| {
            if location.is_top {
                windows.add_top(client, location.page, window.clone(), opener);
            }
            windows.add(client, location, window, top?)
        });
        match succession {
            Some(Succession::SameWindow(bridge)) => {
                bridge.iter().for_each(|bridge| bridge.call(c"reopen", &[]))
            }
            Some(Succession::NewWindow) => {
                let arguments = [natives::for_bridge(realm), realm.flag(location.is_top)];
                if let Some(bridge) = realm.run(&process.bridge_script, &arguments) {
                    process::with(|state| state.windows.set_bridge(Rooted::new(realm, bridge)));
                }
            }
            None => {}
        }
    }

    fn frame_destroyed(frame: FrameKey) {
        process::note_destroyed(frame);
    }

    fn notices_arrived() -> bool {
        process::receive()
    }
}
