//! The engine holds a response for a second before it writes it to the HTTP cache, and nothing reaches it there.
//! So after an erasure, that cache is swept again.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use larder_storage::Erasure;

use crate::files::{Files, http_cache};
use crate::messages::{Error, Outbox};

/// The later sweep is for a busy machine.
const DELAYS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];

/// How long a sweep is put off while another is under way.
const BUSY_DELAY: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct LateResponses {
    due: Vec<(Instant, Erasure)>,
    /// A sweep reads every response, so it has a thread of its own.
    sweeping: Option<JoinHandle<()>>,
}

impl LateResponses {
    pub fn expect(&mut self, erasure: &Erasure) {
        self.due.retain(|(_, earlier)| earlier != erasure);
        self.due.extend(DELAYS.map(|delay| (Instant::now() + delay, erasure.clone())));
    }

    pub fn next_sweep(&self) -> Option<Instant> {
        self.due.iter().map(|(time, _)| *time).min()
    }

    /// Begins the sweeps that are due.
    pub fn sweep_soon(&mut self, files: &Files, outbox: &Outbox) {
        let due =
            Vec::from_iter(self.due.extract_if(.., |(time, _)| *time <= Instant::now()).map(|(_, it)| it));
        if due.is_empty() {
            return;
        }
        if self.sweeping.as_ref().is_none_or(JoinHandle::is_finished) {
            let (files, outbox, erasures) = (files.clone(), outbox.clone(), due.clone());
            let thread = std::thread::Builder::new().name("http-cache".into());
            if let Ok(thread) = thread.spawn(move || sweep(&files, &outbox, &erasures)) {
                return self.sweeping = Some(thread);
            }
        }
        self.due.extend(due.into_iter().map(|erasure| (Instant::now() + BUSY_DELAY, erasure)));
    }

    /// Does every sweep now, due or not.
    pub fn finish(&mut self, files: &Files, outbox: &Outbox) {
        _ = self.sweeping.take().map(JoinHandle::join);
        sweep(files, outbox, &Vec::from_iter(self.due.drain(..).map(|(_, erasure)| erasure)));
    }
}

fn sweep(files: &Files, outbox: &Outbox, erasures: &[Erasure]) {
    outbox
        .report(http_cache::erase(files, erasures).map_err(|error| Error::NotOverwritten(error.to_string())));
}
