//! Bundles `ui/` into `$OUT_DIR/ui`, so that building Larder is a single `cargo` command.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const MANIFESTS: [&str; 2] = ["package.json", "package-lock.json"];

fn main() -> Result<()> {
    for input in ["ui", "icons", "scripts/bundle.js"].iter().chain(&MANIFESTS) {
        println!("cargo::rerun-if-changed={input}");
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let packages = install_packages(&out.join("npm"))?;
    run(Command::new("node").arg("scripts/bundle.js").arg(out.join("ui")).env("NODE_PATH", packages))?;
    Ok(tauri_build::try_build(tauri_build::Attributes::new())?)
}

/// Installs outside the source tree, and only when the lock file has changed.
fn install_packages(folder: &Path) -> Result<PathBuf> {
    let (installed, wanted) = (folder.join("installed"), fs::read("package-lock.json")?);
    if fs::read(&installed).ok().as_ref() != Some(&wanted) {
        fs::create_dir_all(folder)?;
        for manifest in MANIFESTS {
            fs::write(folder.join(manifest), fs::read(manifest)?)?;
        }
        run(Command::new("npm")
            .args(["ci", "--omit=dev", "--ignore-scripts", "--no-audit"])
            .current_dir(folder))?;
        fs::write(installed, wanted)?;
    }
    Ok(folder.join("node_modules"))
}

fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command
        .status()
        .map_err(|error| format!("cannot run {program} ({error}); see scripts/install-packages"))?;
    if status.success() { Ok(()) } else { Err(format!("{program} failed: {status}").into()) }
}
