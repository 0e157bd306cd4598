//! Feeds arbitrary bytes to each decoder. The fuzzers in `.fuzz/` call these functions, and the test replays their
//! saved inputs.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a failure here is what the fuzzer looks for")]

use larder_bridge::{Decoder, Greeting, Request, Text, Transport, encode};

use crate::archive;
use crate::files::{decode, indexed_db, names, structured_clone};
use crate::pages::rig::Rig;

const ORIGIN: &str = "https://a.example";

/// Each line is a message of the page API, from one frame.
pub fn messages(bytes: &[u8]) {
    let lines = bytes.split(|byte| *byte == b'\n');
    from_one_frame(lines.map(|line| Request::Post(1, Text(line.into()))));
}

/// The bytes are what a web process puts in its ring, where they arrive in two pieces.
pub fn requests(bytes: &[u8]) {
    let (mut decoder, mut requests) = (Decoder::for_requests(), Vec::new());
    let (first, second) = bytes.split_at(bytes.len() / 2);
    for piece in [first, second] {
        decoder.input().extend(piece);
        while let Ok(Some(request)) = decoder.decode() {
            requests.push(request);
        }
    }
    // The storage thread believes the origin that a process names, so every greeting is given the same origin.
    from_one_frame(requests.into_iter().map(|request| match request {
        Request::Greet(greeting) => {
            Request::Greet(Greeting { origin: ORIGIN.into(), top: ORIGIN.into(), ..greeting })
        }
        Request::GreetWorker { frame, .. } => {
            Request::GreetWorker { frame, origin: ORIGIN.into(), top: ORIGIN.into() }
        }
        other => other,
    }));
}

/// Checks that, whatever one frame sends, the ledger stays consistent and holds only that frame's key.
fn from_one_frame(requests: impl Iterator<Item = Request>) {
    let mut rig = Rig::new();
    rig.open_tab(1);
    let (mut connection, _) = rig.connect();
    let greeting =
        Greeting { frame: 1, page: 1, origin: ORIGIN.into(), top: ORIGIN.into(), replicas: [2, 3] };
    // This much fits in the ring even if the storage thread stops reading it.
    let mut sent = Vec::new();
    for request in [Request::Greet(greeting)].into_iter().chain(requests).chain([Request::EndOfTask]) {
        encode(&request, &mut sent);
        if sent.len() < 256 << 10 {
            connection.send(&request).unwrap();
            rig.work();
        }
    }
    drop(connection);
    rig.work();
    assert_eq!(rig.profile.shed.check(false).unwrap(), [] as [String; 0]);
    assert!(rig.profile.shed.sites().unwrap().iter().all(|site| site.origin.as_str() == ORIGIN));
}

pub fn engine_files(bytes: &[u8]) {
    let _ = (decode::place(bytes), decode::cache_folders(bytes), decode::record(bytes));
    let _ = [structured_clone::key(bytes), structured_clone::value(bytes)].map(|it| it.show(1000, true));
    let text = String::from_utf8_lossy(bytes);
    let _ = (decode::origin_of(&text), names::space_of(&text));
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join(indexed_db::FILE_NAME);
    for path in [database.clone(), database.with_extension("sqlite3-wal")] {
        std::fs::write(path, bytes).unwrap();
        indexed_db::sizes(&database);
    }
}

/// Whatever the archive holds, nothing is written outside the folder that it is unpacked in.
pub fn archive(bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("site.zip"), bytes).unwrap();
    let _ = archive::unpack_and_check(&folder.path().join("site.zip"), &folder.path().join("unpacked"));
    assert!(
        crate::files::children(folder.path())
            .all(|path| path.ends_with("site.zip") || path.ends_with("unpacked"))
    );
}

#[test]
fn the_seeds_and_finds_of_the_fuzzer_do_no_harm() {
    let inputs = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../.fuzz/inputs");
    for (name, target) in [
        ("messages", messages as fn(&[u8])),
        ("requests", requests),
        ("engine_files", engine_files),
        ("archive", archive),
    ] {
        let replayed = crate::files::children(&inputs.join(name))
            .map(|path| target(&std::fs::read(path).unwrap()))
            .count();
        assert!(replayed > 0, "{name} has no inputs");
    }
}
