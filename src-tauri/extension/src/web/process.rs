//! The process's state, and the turns in which it works.

use std::cell::{Cell, RefCell};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::rc::Rc;
use std::{fs, io};

use larder_bridge::{AreaKind, Change, Client, Connection, Delivery, Text, at_socket, files};

use super::js::{Rooted, Source};
use super::webkit::{self, Events, Extension, FrameKey};
use super::windows::Windows;

pub struct Process {
    pub extension: Extension,
    pub bridge_script: Source,
    pub page_script: Source,
    /// Never borrowed while a script runs, which may call a native function.
    state: RefCell<State>,
    /// The collector can destroy a frame at any moment, so this list is kept outside `state`.
    destroyed: RefCell<Vec<FrameKey>>,
    is_in_turn: Cell<bool>,
}

pub struct State {
    pub client: Client<Connection>,
    pub windows: Windows,
}

thread_local! {
    /// The `Process` is never dropped, since the engine's values cannot be released while the process exits.
    static PROCESS: Cell<Option<&'static Process>> = const { Cell::new(None) };
}

pub fn start<E: Events>(extension: Extension, folder: &Path) -> io::Result<()> {
    let script = |name| fs::read(folder.join(name)).map(|bytes| Source::new(&Text(bytes.into())));
    let (bridge_script, page_script) = (script(files::BRIDGE_SCRIPT)?, script(files::PAGE_SCRIPT)?);
    let (connection, counters) = Connection::open(at_socket(folder, UnixStream::connect)?)?;
    extension.watch::<E>(connection.as_fd().as_raw_fd());
    let state = State { client: Client::new(connection, counters), windows: Windows::default() }.into();
    let (destroyed, is_in_turn) = Default::default();
    let process = Process { extension, bridge_script, page_script, state, destroyed, is_in_turn };
    PROCESS.set(Some(Box::leak(Box::new(process))));
    Ok(())
}

pub fn current() -> Option<&'static Process> {
    PROCESS.get()
}

/// Runs `action` on the state, and begins a turn if none is under way. `action` must run no script.
pub fn with<T>(action: impl FnOnce(&mut State) -> Option<T>) -> Option<T> {
    let process = current()?;
    process.begin_turn();
    process.use_state(action)
}

pub fn note_destroyed(frame: FrameKey) {
    if let Some(process) = current() {
        process.destroyed.borrow_mut().push(frame);
        process.begin_turn();
    }
}

/// Reads the notices that have arrived, and ends the turn. Returns whether the link is still open.
pub fn receive() -> bool {
    let is_linked =
        current().and_then(|process| process.use_state(|state| state.client.receive().ok())).is_some();
    end_turn();
    is_linked
}

fn end_turn() {
    let Some(process) = current() else { return };
    process.is_in_turn.set(false);
    process.force_first_windows();
    let readers = process.use_state(|State { client, windows }| {
        windows.close_finished(client, &process.destroyed.take());
        // If the storage thread is gone, the next use of storage says so.
        let _ = client.end_turn();
        Some(windows.take_readers())
    });
    readers.into_iter().flatten().for_each(|bridge| bridge.call(c"endTurn", &[]));
    deliver();
}

/// Hands notices and events to their windows, which only queue tasks for the page's own scripts.
pub fn deliver() {
    let Some(process) = current() else { return };
    let next = |State { client, windows }: &mut State| {
        let delivery = client.next_delivery()?;
        let (Delivery::Notice(frame, _) | Delivery::Event { frame, .. }) = delivery;
        Some((windows.bridge_of(frame), delivery))
    };
    while let Some((bridge, delivery)) = process.use_state(next) {
        bridge.into_iter().for_each(|bridge| hand_over(&bridge, &delivery));
    }
}

fn hand_over(bridge: &Rc<Rooted>, delivery: &Delivery) {
    let realm = bridge.realm();
    match delivery {
        Delivery::Notice(_, json) => bridge.call(c"receive", &[realm.string(Some(json))]),
        Delivery::Event { area, change: Change(key, old, new), url, .. } => {
            let [key, old, new] = [key, old, new].map(|text| realm.string(text.as_ref()));
            bridge.call(
                c"hear",
                &[realm.flag(*area == AreaKind::Session), key, old, new, realm.string(Some(url))],
            )
        }
    }
}

impl Process {
    fn use_state<T>(&self, action: impl FnOnce(&mut State) -> Option<T>) -> Option<T> {
        action(&mut *self.state.try_borrow_mut().ok()?)
    }

    /// Makes the engine create each new page's first window now. A page that a link or a form opens would otherwise have
    /// none until its load commits, by when COOP may have cut off its opener.
    fn force_first_windows(&self) {
        for page in self.use_state(|state| Some(state.windows.pages_without_window())).unwrap_or_default() {
            self.extension.top_window(page);
        }
        // Pages that are still listed have been closed, or run no scripts.
        self.use_state(|state| {
            state.windows.forget_pages_without_window();
            Some(())
        });
    }

    fn begin_turn(&self) {
        if !self.is_in_turn.replace(true) {
            webkit::when_idle(end_turn);
        }
    }
}
