use std::fs;

use heed::byteorder::BigEndian;
use heed::types::{Str, U32};
use larder_storage::*;

use crate::fixture::*;

fn open(folder: &tempfile::TempDir) -> Result<Shed> {
    Shed::open(folder.path(), Options::default(), Machine::default())
}

#[test]
fn a_newer_profile_is_refused_untouched() {
    let folder = Profile::new().close();
    let ledger = folder.path().join("ledger.mdb");
    {
        let flags = heed::EnvFlags::NO_SUB_DIR | heed::EnvFlags::NO_LOCK;
        // SAFETY: nothing else has the file open.
        let env = unsafe { heed::EnvOpenOptions::new().max_dbs(1).flags(flags).open(&ledger) }.unwrap();
        let stamped = env.create_databases_and_commit(env.write_txn().unwrap(), |opener, txn| {
            opener.create_database::<Str, U32<BigEndian>>(txn, Some("format"))?.put(txn, "version", &99)?;
            heed::Result::Ok(heed::CommitOrAbort::<(), ()>::Commit(()))
        });
        stamped.unwrap();
    }
    let (before, files) = (fs::read(&ledger).unwrap(), fs::read_dir(folder.path()).unwrap().count());

    assert!(matches!(open(&folder), Err(Error::NewerFormat { found: 99, .. })));
    assert!(fs::read(&ledger).unwrap() == before);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), files);
}

#[test]
fn a_file_that_is_no_ledger_is_refused_untouched() {
    let folder = Profile::new().close();
    let ledger = folder.path().join("ledger.mdb");
    fs::write(&ledger, [7; 20_000]).unwrap();
    assert!(matches!(open(&folder), Err(Error::Damaged(_))));
    assert!(fs::read(&ledger).unwrap() == [7; 20_000]);
}

#[test]
fn a_profile_has_one_owner_at_a_time() {
    let profile = Profile::new();
    assert!(matches!(open(&profile.folder), Err(Error::InUse(_))));
    assert!(open(&profile.close()).is_ok());
}

/// Of another machine's locks, NFS shows only those on regular files.
#[test]
fn a_lock_on_the_profile_s_files_alone_keeps_an_owner_out() {
    let folder = Profile::new().close();
    let files = fs::read_dir(folder.path()).unwrap().map(|entry| fs::File::open(entry.unwrap().path()));
    let held: Vec<_> = files.flatten().inspect(|file| file.try_lock().unwrap()).collect();
    assert!(matches!(open(&folder), Err(Error::InUse(_))));
    drop(held);
    assert!(open(&folder).is_ok());
}

#[test]
fn the_map_grows_by_itself() {
    let mut profile = Profile::new();
    let sites: Vec<_> = (0..10).map(|n| key(&format!("site{n}.example"))).collect();
    for site in &sites {
        profile.set(site, "k", &"v".repeat(4 * MIB as usize));
    }
    let mut profile = profile.restart();
    profile.set(&sites[0], "after", "");
    assert_eq!(sites.iter().map(|site| profile.usage(site)).sum::<u64>(), 40 * MIB + 10 + 5);
}

#[test]
fn an_erasure_is_still_owed_after_a_restart_and_leaves_no_bytes_in_the_ledger() {
    let (mut profile, a) = (Profile::new(), key("secret-host.example"));
    profile.set(&a, "k", &"secret-value".repeat(100_000));
    profile.grant_persistence(&a);
    profile.set(&key("b.example"), "k", "neighbour");
    profile.clear(&Scope::Origin(a.origin.clone())).unwrap();

    let mut profile = profile.restart();
    let (ids, owed): (Vec<_>, Vec<_>) = profile.erasures().unwrap().into_iter().unzip();
    assert_eq!(owed, [Erasure::Scope(Scope::Origin(a.origin))]);
    profile.finish_erasures(&ids).and_then(|()| profile.scrub()).unwrap();

    let ledger = fs::read(profile.folder.path().join("ledger.mdb")).unwrap();
    assert!(ledger.len() < 200_000 && !ledger.windows(7).any(|bytes| bytes == b"secret-"));
    assert_eq!(profile.restart().get(&key("b.example"), "k").as_deref(), Some("neighbour"));
}
