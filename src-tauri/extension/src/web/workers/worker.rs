//! The worker that runs on this thread, and its link to the storage thread.

use std::cell::RefCell;
use std::os::unix::net::UnixStream;
use std::path::Path;

use larder_bridge::{Client, Connection, Delivery, FrameId, at_socket};

use super::files;
use super::origins::Origins;
use crate::web::js::{Call, RealmId, Value};

pub struct Worker {
    realm: RealmId,
    folder: &'static Path,
    origins: Origins,
    /// Made when the worker first uses storage. When it closes, the storage thread releases all that the worker held.
    link: Option<(Client<Connection>, FrameId)>,
}

thread_local!(static WORKER: RefCell<Option<Worker>> = const { RefCell::new(None) });

impl Worker {
    pub fn new(realm: RealmId, folder: &'static Path, origins: Origins) -> Self {
        Self { realm, folder, origins, link: None }
    }

    fn connect(&self) -> std::io::Result<(Client<Connection>, FrameId)> {
        let (connection, counters) = Connection::open(at_socket(self.folder, UnixStream::connect)?)?;
        let mut client = Client::new(connection, counters);
        client.greet_worker(self.origins.own.clone(), self.origins.top.clone()).map(|frame| (client, frame))
    }
}

pub fn has_begun() -> bool {
    WORKER.with_borrow(Option::is_some)
}

pub fn begin(worker: Worker) {
    WORKER.set(Some(worker));
}

/// The files are closed first, so that none is open when its lock is released.
pub fn end(realm: RealmId) {
    if let Some(_worker) = WORKER.with_borrow_mut(|worker| worker.take_if(|it| it.realm == realm)) {
        files::close_all();
    }
}

fn with_link<T>(action: impl FnOnce(&mut Client<Connection>, FrameId) -> Option<T>) -> Option<T> {
    WORKER.with_borrow_mut(|worker| {
        let worker = worker.as_mut()?;
        if worker.link.is_none() {
            worker.link = worker.connect().ok();
        }
        worker.link.as_mut().and_then(|(client, frame)| action(client, *frame))
    })
}

pub fn post<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let message = call.text(0)?;
    with_link(|client, frame| client.post(frame, message).ok()).map(|()| call.realm.flag(true))
}

pub fn call<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let message = call.text(0)?;
    with_link(|client, frame| client.call(frame, message).ok()).map(|()| call.realm.flag(true))
}

pub fn next_notice<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let next = |client: &mut Client<Connection>, _| {
        client.next_delivery().or_else(|| client.receive().ok().and_then(|()| client.next_delivery()))
    };
    let Delivery::Notice(_, json) = with_link(next)? else { return None };
    Some(call.realm.string(Some(&json)))
}

pub fn take_file<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let file = with_link(|client, _| client.transport().take_file())?;
    Some(call.realm.number(files::add(file).into()))
}
