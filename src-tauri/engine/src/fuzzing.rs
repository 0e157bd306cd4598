//! Feeds arbitrary bytes to each decoder. `.fuzz/` drives these, and the test replays what it has found.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a failure here is what the fuzzer looks for")]

use larder_storage::{Shed, SystemHost};

use crate::files::{Files, decode, indexed_db, names};
use crate::pages::{FromTab, Pages, Token};
use crate::profile::Profile;
use crate::service::Outbox;
use crate::{Answer, archive};

/// Each line is a message from one frame. Whatever they say, the ledger stays whole, and holds only that frame's key.
pub fn messages(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let (folder, (outbox, _events)) = (tempfile::tempdir().unwrap(), Outbox::new());
    let shed = Shed::open(folder.path(), Default::default(), SystemHost(folder.path().into())).unwrap();
    let mut profile = Profile::open(shed, Files::open(folder.path()).unwrap(), None, outbox.clone());
    let mut pages = Pages::new(Some(Answer::Allow), outbox);
    let (token, _) = Token::split(&"1".repeat(32)).unwrap();
    pages.hear(&mut profile, FromTab::Opened { tab: 1, opener: None });
    pages.hear(&mut profile, FromTab::Greets { tab: 1, token, origin: "https://a.example".into() });
    for line in text.lines() {
        pages.hear(&mut profile, FromTab::Says { token, message: line.into(), caller: None });
        Token::split(line);
    }
    assert_eq!(profile.shed.check(false).unwrap(), [] as [String; 0]);
    assert!(profile.shed.sites().unwrap().iter().all(|site| site.origin.as_str() == "https://a.example"));
}

pub fn engine_files(bytes: &[u8]) {
    let _ = (decode::place(bytes), decode::cache_folders(bytes), decode::record(bytes));
    let text = String::from_utf8_lossy(bytes);
    let _ = (decode::origin_of(&text), names::space_of(&text));
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join(indexed_db::FILE_NAME);
    for path in [database.clone(), database.with_extension("sqlite3-wal")] {
        std::fs::write(path, bytes).unwrap();
        indexed_db::live_bytes(&database);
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
    for (name, target) in
        [("messages", messages as fn(&[u8])), ("engine_files", engine_files), ("archive", archive)]
    {
        let replayed = crate::files::children(&inputs.join(name))
            .map(|path| target(&std::fs::read(path).unwrap()))
            .count();
        assert!(replayed > 0, "{name} has no inputs");
    }
}
