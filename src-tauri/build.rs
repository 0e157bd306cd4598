//! Bundles `ui/` into `$OUT_DIR/ui` and builds the web process extension, both of which the binary embeds. Building or
//! installing Larder is then a single `cargo` command.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const MANIFESTS: [&str; 2] = ["package.json", "package-lock.json"];

fn main() -> Result<()> {
    let of_extension =
        ["src-tauri/bridge", "src-tauri/extension", "src-tauri/wtf8", "Cargo.toml", "Cargo.lock"];
    for input in ["ui", "icons", "scripts/bundle.js"].iter().chain(&of_extension).chain(&MANIFESTS) {
        println!("cargo::rerun-if-changed={input}");
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let packages = install_packages(&out.join("npm"))?;
    run(Command::new("node").arg("scripts/bundle.js").arg(out.join("ui")).env("NODE_PATH", packages))?;
    build_extension(&out.join("extension"))?;
    Ok(tauri_build::try_build(tauri_build::Attributes::new())?)
}

/// Stable Cargo cannot depend on a shared library as a file, so this runs Cargo again, in a target folder of its own.
fn build_extension(folder: &Path) -> Result<()> {
    let target = env::var("TARGET")?;
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args([
        "build",
        "--locked",
        "--package=larder-extension",
        "--profile=extension",
        "--target",
        &target,
    ]);
    // Under `cargo clippy`, `RUSTC_WORKSPACE_WRAPPER` would lint the extension a second time. The build directory must
    // be a separate one, since the outer build holds the lock on its own.
    cargo.env_remove("RUSTC_WORKSPACE_WRAPPER").env("CARGO_BUILD_BUILD_DIR", folder);
    run(cargo.arg("--target-dir").arg(folder))?;
    let library = folder.join(target).join("extension/liblarder_extension.so");
    println!("cargo::rustc-env=LARDER_EXTENSION={}", library.display());
    Ok(())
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
