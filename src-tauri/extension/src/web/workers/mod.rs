//! Gives each worker the bridge script, before the worker's own. All of it runs on that worker's thread.

mod files;
mod origins;
mod worker;

use std::ffi::c_void;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use larder_bridge::Text;
use larder_bridge::files as names;
use larder_bridge::imports::SET_CONSOLE_CLIENT;

pub use self::files::has_open_files;
use self::worker::Worker;
use super::js::{Call, Realm, RealmId, Source, Value, natives};

struct Setup {
    folder: PathBuf,
    bridge_script: Text,
    page_script: Text,
}

static SETUP: OnceLock<Setup> = OnceLock::new();

/// `folder` is the extension's.
pub fn install(folder: &Path) -> Result<(), String> {
    let script =
        |name| std::fs::read(folder.join(name)).map(|it| Text(it.into())).map_err(|it| it.to_string());
    let (bridge_script, page_script) = (script(names::WORKER_BRIDGE_SCRIPT)?, script(names::WORKER_SCRIPT)?);
    SETUP.get_or_init(|| Setup { folder: folder.into(), bridge_script, page_script });
    origins::install()?;
    SET_CONSOLE_CLIENT.redirect(set_console_client)
}

/// `client` points to a weak pointer, which is null when the global object goes.
unsafe extern "C" fn set_console_client(global: *mut c_void, client: *const *mut c_void) {
    // SAFETY: these are the real function's arguments. To JavaScriptCore's C API, a global object is a context.
    unsafe {
        let is_going = client.read().is_null();
        SET_CONSOLE_CLIENT.real()(global, client);
        if rustix::thread::gettid() == rustix::process::getpid() {
            return;
        }
        match is_going {
            true => RealmId::of(global).into_iter().for_each(worker::end),
            false => Realm::enter(global, |realm| _ = start(realm)),
        }
    }
}

/// A worklet has no origins to find, and so is left alone.
fn start(realm: Realm) -> Option<()> {
    let setup =
        SETUP.get().filter(|it| !worker::has_begun() && !it.folder.join(names::NOT_IN_WORKERS).exists())?;
    worker::begin(Worker::new(realm.id(), &setup.folder, origins::of(realm)?));
    realm.run(&Source::new(&setup.bridge_script), &[realm.functions(natives![c"load" => load])]).map(drop)
}

/// `ui/page/host.ts` describes the native functions.
fn load<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let host = call.realm.functions(natives![
        c"post" => worker::post,
        c"call" => worker::call,
        c"nextNotice" => worker::next_notice,
        c"takeFile" => worker::take_file,
        c"readFile" => files::read,
        c"writeFile" => files::write,
        c"truncateFile" => files::truncate,
        c"sizeOfFile" => files::size,
        c"flushFile" => files::flush,
        c"closeFile" => files::close,
    ]);
    call.realm.run(&Source::new(&SETUP.get()?.page_script), &[host, call.value(0)])
}
