//! The engine holds a response for a second before it writes it to the HTTP cache, and nothing reaches it there.
//! So after an erasure, that cache is swept again.

use std::time::{Duration, Instant};

use larder_storage::Erasure;

use crate::files::{Files, http_cache};
use crate::messages::Result;

/// The later sweep is for a busy machine.
const DELAYS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];

#[derive(Default)]
pub struct LateResponses(Vec<(Instant, Erasure)>);

impl LateResponses {
    pub fn expect(&mut self, erasure: &Erasure) {
        self.0.retain(|(_, earlier)| earlier != erasure);
        self.0.extend(DELAYS.map(|delay| (Instant::now() + delay, erasure.clone())));
    }

    pub fn next_sweep(&self) -> Option<Instant> {
        self.0.iter().map(|(time, _)| *time).min()
    }

    /// Does the sweeps that are due, or with `all`, every one.
    pub fn sweep(&mut self, files: &Files, all: bool) -> Result<()> {
        let due: Vec<_> = self.0.extract_if(.., |(time, _)| all || *time <= Instant::now()).collect();
        if due.is_empty() {
            return Ok(());
        }
        http_cache::erase(files, |origin| {
            due.iter().any(|(_, erasure)| erasure.takes_http_cache(origin))
        })
    }
}
