//! Why the engine or a tab cannot start.

use std::path::PathBuf;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Manager(#[from] larder_manager::Error),

    #[error("cannot open a window: there is no display")]
    NoDisplay,

    #[error("cannot create a tab: {0}")]
    Tab(#[from] wry::Error),

    #[error("the path {} is not valid UTF-8, which the browser engine needs", .0.display())]
    PathEncoding(PathBuf),

    #[error(
        "the engine cannot load Larder's bridge from {}, which is mounted noexec, and sites would have no storage. Set XDG_RUNTIME_DIR to another folder of your own",
        .0.display()
    )]
    NoExecution(PathBuf),

    #[error("cannot trust {}: {cause}", path.display())]
    Certificate { path: PathBuf, cause: String },

    #[error("the sandbox for sites cannot start, and Larder runs no site without it ({cause}). {remedy}")]
    Sandbox { cause: String, remedy: &'static str },
}
