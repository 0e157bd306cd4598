//! How the owner of a profile starts `larder self-test`, and where the verdict is kept.

use std::path::PathBuf;
use std::process::Command;

use larder_manager::self_test::SelfTest;

pub fn new() -> SelfTest {
    // `/proc/self/exe` is still the running binary after an update has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    // The test's pages are on loopback, and must not go through the user's proxy.
    command.arg("self-test").env("GIO_USE_PROXY_RESOLVER", "dummy");
    SelfTest::new(larder_webkit::version(), command, record())
}

pub fn record() -> Option<PathBuf> {
    Some(dirs::cache_dir()?.join("larder/self-test.json"))
}
