//! A top-level document in a process of its own, with a real link.

use std::os::unix::net::UnixStream;
use std::path::Path;

use larder_bridge::{AreaKind, Client, Connection, Delivery, Document, FrameId, Text, at_socket};
use larder_manager::{FromTab, Service, TabId};
use larder_storage::AREA_LIMIT;
use serde_json::{Value, json};

pub struct Page {
    client: Client<Connection>,
    frame: FrameId,
    tab: TabId,
    service: Service,
}

impl Page {
    pub fn open(service: &Service, sockets: &Path, tab: TabId, origin: &str) -> Self {
        service.send(FromTab::Opened { tab, successor_of: None });
        service.send(FromTab::Claimed(tab.into(), Some(tab)));
        service.send(FromTab::Navigated(tab, origin.into()));
        let (connection, counters) =
            Connection::open(at_socket(sockets, UnixStream::connect).unwrap()).unwrap();
        let mut client = Client::new(connection, counters);
        let frame =
            client.greet(Document { page: tab.into(), origin: origin.into(), top: origin.into() }).unwrap();
        let mut page = Self { client, frame, tab, service: service.clone() };
        page.terms();
        page
    }

    /// Sets the items in one task.
    pub fn set(&mut self, items: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) {
        for (name, value) in items {
            let write = (Some(name.as_ref().into()), Some(value.as_ref().into()));
            self.client.write((self.frame, AreaKind::Local), write, AREA_LIMIT, Text::default).unwrap();
        }
        self.client.end_turn().unwrap();
    }

    pub fn get(&mut self, name: &str) -> Option<String> {
        let value =
            self.client.read(self.frame, AreaKind::Local).unwrap().0.get(&name.into()).map(Text::to_string);
        self.client.end_turn().unwrap();
        value
    }

    /// Makes a request of the page API's, and returns its response.
    pub fn ask(&mut self, request: &str) -> Value {
        self.begin_asking(request);
        self.response()
    }

    pub fn begin_asking(&mut self, request: &str) {
        let message = json!({ "ask": { "id": 1, "request": request } }).to_string();
        self.client.post(self.frame, message.as_str().into()).unwrap();
        self.client.end_turn().unwrap();
    }

    pub fn response(&mut self) -> Value {
        loop {
            while let Some(delivery) = self.client.next_delivery() {
                let Delivery::Notice(_, json) = delivery else { continue };
                let notice: Value = serde_json::from_slice(&json.0).unwrap();
                assert_ne!(notice["type"], "refused", "{notice}");
                if notice["type"] == "answer" {
                    return notice["response"].clone();
                }
            }
            self.terms();
        }
    }

    /// Makes a blocking request, and returns its response or the name of its refusal.
    pub fn call(&mut self, request: Value) -> Value {
        self.send(json!({ "ask": { "id": 1, "request": request } }));
        let notice = self.notices().pop().unwrap();
        notice.get("response").unwrap_or(&notice["refusal"]["name"]).clone()
    }

    pub fn send(&mut self, message: Value) {
        self.client.call(self.frame, message.to_string().as_str().into()).unwrap();
    }

    /// The notices that have been read and not yet looked at.
    pub fn notices(&mut self) -> Vec<Value> {
        let json_of = |delivery| {
            if let Delivery::Notice(_, json) = delivery { serde_json::from_slice(&json.0).ok() } else { None }
        };
        std::iter::from_fn(|| self.client.next_delivery()).filter_map(json_of).collect()
    }

    pub fn usage(&mut self) -> u64 {
        self.ask("estimate")["usage"].as_u64().unwrap()
    }

    /// Returns when the storage thread has handled all that came before.
    fn terms(&mut self) {
        self.client.call(self.frame, r#""terms""#.into()).unwrap();
    }

    pub fn close(mut self) {
        self.client.leave(self.frame).and_then(|()| self.client.end_turn()).unwrap();
        self.service.send(FromTab::Closed(self.tab));
    }
}
