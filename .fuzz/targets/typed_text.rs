//! What people type or save: sizes, lengths of time, addresses, origins, hosts and block lists.
#![no_main]
#![allow(dead_code, reason = "the app's modules are taken whole")]

#[path = "../../src-tauri/app/address.rs"]
mod address;
#[path = "../../src-tauri/app/wording.rs"]
mod wording;

use larder_storage::{BlockList, HostName, Origin};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = BlockList::parse(bytes);
    let text = String::from_utf8_lossy(bytes);
    let _ = (wording::parse_size(&text), wording::parse_seconds(&text), wording::parse_duration(&text));
    let _ = (address::origin_among_or_new(&text, &[]), address::from_address_bar(&text));
    // Both are stored as text, and must read back as themselves.
    if let Ok(origin) = Origin::parse(&text) {
        assert_eq!(Origin::parse(origin.as_str()).unwrap(), origin);
        let _ = (
            origin.site(),
            origin.port(),
            origin.is_secure(),
            address::origin_among(origin.clone().authority(), &[origin]),
        );
    }
    if let Ok(host) = HostName::parse(&text) {
        assert_eq!(HostName::parse(host.as_str()).unwrap(), host);
    }
});
