//! Takes the profile as a kill would leave it, after each change to its files.
//!
//! Larder traces every commit, write, move and deletion with its path. The thread that made the change waits here while
//! the profile is copied.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use larder_manager::files::{children, name_of};
use tempfile::TempDir;
use tracing::field::Field;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

pub struct Stop {
    /// What had just been done.
    pub after: String,
    /// Holds the copy, as `profile`.
    pub folder: TempDir,
}

static RECORDING: Mutex<Vec<(PathBuf, Vec<Stop>)>> = Mutex::new(Vec::new());

pub fn during(profile: &Path, work: impl FnOnce()) -> Vec<Stop> {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Recorder)).unwrap()
    });
    RECORDING.lock().unwrap().push((profile.into(), vec![stop(profile, "nothing".into())]));
    work();
    RECORDING
        .lock()
        .unwrap()
        .extract_if(.., |(other, _)| other == profile)
        .flat_map(|(_, stops)| stops)
        .collect()
}

struct Recorder;

impl<S: tracing::Subscriber> Layer<S> for Recorder {
    fn on_event(&self, event: &tracing::Event, _: Context<S>) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| text += &format!("{value:?} "));
        for (profile, stops) in RECORDING.lock().unwrap().iter_mut() {
            if text.contains(profile.to_str().unwrap()) {
                stops.push(stop(profile, text.clone()));
            }
        }
    }
}

fn stop(profile: &Path, after: String) -> Stop {
    let folder = TempDir::new().unwrap();
    copy(profile, &folder.path().join("profile"));
    Stop { after, folder }
}

/// The engine's files are linked, since the next start goes by when they were made. Only the ledger is changed in place.
fn copy(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for path in children(from) {
        let target = to.join(name_of(&path));
        match name_of(&path) {
            _ if path.is_dir() => copy(&path, &target),
            name if name.starts_with("ledger") || name == "larder.lock" => {
                _ = fs::copy(&path, target).unwrap()
            }
            _ => fs::hard_link(&path, target).unwrap(),
        }
    }
}
