//! WebKitGTK and its tabs, on GTK's main thread. An [`Engine`] reports to the storage thread's
//! [`Service`](larder_manager::Service), and does its [tasks](larder_manager::Task).

mod automation;
mod certificates;
mod context;
mod downloads;
mod error;
mod extension;
mod ffi;
mod hidden_page;
mod network;
mod processes;
mod removal;
mod responses;
mod sandbox;
pub mod self_test;
mod spawning;
mod tab;
mod tasks;

pub use automation::{is_started_by_driver, variables_that_open_ports};
pub use context::{Config, Engine, OWN_SCHEME};
pub use downloads::DownloadStatus;
pub use error::{Error, Result};
pub use extension::Scripts;
pub use ffi::version;
pub use network::BLOB_GRACE;
pub use processes::end_network_processes;
pub use sandbox::VARIABLES_THAT_DISABLE_THE_SANDBOX;
pub use tab::{Failure, Tab, TabEvent, TabStatus};
