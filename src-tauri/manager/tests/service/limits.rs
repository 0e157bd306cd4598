//! Reservations, the last resort, and what earlier releases' way of limiting left behind.

use larder_manager::*;
use larder_storage::Simulation;
use serde_json::json;

use crate::fixture::*;
use crate::page::Page;
use crate::stops;

const A: &str = "https://a.example";

fn limit(run: &Run, quota: u64) {
    run.command(|reply| {
        Command::Simulate(origin(A), Simulation { quota: Some(quota), days_ahead: 0.0 }, reply)
    });
}

/// Whether a page that has nothing under way gets the room.
fn reserves(page: &mut Page, space: u64, bytes: u64) -> bool {
    let holding = json!({ "space": space, "underWay": 0, "written": 0 });
    page.call(json!({ "reserve": { "holding": holding, "bytes": bytes } }))["held"] == bytes
}

#[test]
fn writers_share_the_room_until_they_release_it_or_go() {
    let mut run = Run::new();
    let (mut one, mut other, mut stranger) = (run.visit(A), run.visit(A), run.visit("https://b.example"));
    limit(&run, 1000);
    assert!(reserves(&mut one, 0, 600) && !reserves(&mut other, 0, 401) && reserves(&mut other, 0, 400));
    assert!(reserves(&mut stranger, 0, 5000));

    // A write that has ended counts as the meter says, which is 128 bytes more for a file.
    run.write_file(A, "file", &[0; 172]);
    one.send(json!({ "release": { "space": 0, "underWay": 0, "written": 600 } }));
    assert!(!reserves(&mut one, 0, 301) && reserves(&mut one, 0, 300));
    other.close();
    one.set([("k", "x".repeat(99))]);
    assert!(!reserves(&mut one, 0, 601) && reserves(&mut one, 0, 600));
}

#[test]
fn a_named_bucket_is_held_to_its_own_quota_and_to_the_sites_and_a_deleted_one_has_no_room() {
    let mut run = Run::new();
    let (mut one, mut other) = (run.visit(A), run.visit(A));
    limit(&run, 1000);
    let [small, large] = [("small", Some(100)), ("large", None)].map(|(name, quota)| {
        let options = json!({ "persisted": false, "quota": quota });
        one.call(json!({ "openBucket": { "name": name, "options": options } }))["space"].as_u64().unwrap()
    });
    assert!(reserves(&mut one, small, 60) && !reserves(&mut other, small, 41));
    assert!(!reserves(&mut other, large, 941) && reserves(&mut other, large, 940));
    one.call(json!({ "deleteBucket": { "name": "small" } }));
    assert!(!reserves(&mut one, small, 1));
}

#[test]
fn a_transaction_that_runs_on_far_past_the_limit_ends_the_workers_before_it_commits() {
    let mut run = Run::new();
    let mut page = run.visit(A);
    limit(&run, 1 << 20);
    let file = run.service.files().databases(&place(A)).unwrap().join("db/IndexedDB.sqlite3");
    files::write(&file, b"").unwrap();
    let writer = rusqlite::Connection::open(file).unwrap();
    writer.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE t (v); BEGIN").unwrap();
    let mut is_stopped_after = |megabytes: u32| {
        writer.execute("INSERT INTO t VALUES (zeroblob(?))", [megabytes << 20]).unwrap();
        page.send(json!({ "ask": { "id": 1, "request": "measure" } }));
        page.notices().iter().any(|notice| notice["type"] == "endWorkers")
    };
    assert_eq!([120, 20, 70].map(&mut is_stopped_after), [false, false, true]);
}

#[test]
fn the_links_that_an_earlier_release_left_when_it_was_killed_are_removed() {
    let mut run = Run::new();
    let _page = run.visit(A);
    run.write_file(A, "file", b"kept");
    let killed = stops::during(&run.profile, || {}).remove(0).folder;
    let databases = run.service.files().databases(&place(A)).unwrap();
    let folder = killed.path().join("profile").join(databases.strip_prefix(&run.profile).unwrap());
    std::fs::create_dir_all(&folder).unwrap();
    for (name, target) in
        [("ballast", "/run/x.ballast/counted.ballast"), ("https_b.example_0", "/run/y.ballast")]
    {
        std::os::unix::fs::symlink(target, folder.join(name)).unwrap();
    }
    let run = Run::open(killed);
    assert!(!folder.exists());
    assert_eq!(run.query(Query::Sites)[0].usage, 132);
    run.assert_sound();
}
