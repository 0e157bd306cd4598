//! How the owner of a profile starts `larder self-test`, and where that keeps its verdict.

use std::path::PathBuf;
use std::process::Command;

use larder_engine::self_test::SelfTest;

pub fn new() -> SelfTest {
    // This is still the running binary after an update has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    // Its pages are on loopback, where no proxy of the user's may come between.
    command.arg("self-test").env("GIO_USE_PROXY_RESOLVER", "dummy");
    SelfTest::new(command, record())
}

pub fn record() -> Option<PathBuf> {
    Some(dirs::cache_dir()?.join("larder/self-test.json"))
}
