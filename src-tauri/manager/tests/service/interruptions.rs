//! Stops a change after each of its steps in turn. After the next start, the site is as before or as after, and its
//! neighbour is untouched.

use larder_manager::*;

use crate::fixture::*;
use crate::stops;

const NEIGHBOUR: &str = "http://fixture.localhost:81";
const SECRET: &str = "what the site had before";

/// Returns what the site holds after `change`.
fn stop_at_each_step(mut run: Run, least_steps: usize, change: impl FnOnce(&mut Run)) -> Holdings {
    let (before, of_neighbour) = (run.holdings(EXPORTED), run.holdings(NEIGHBOUR));
    let stops = stops::during(&run.profile.clone(), || change(&mut run));
    let (after, mut is_done) = (run.holdings(EXPORTED), false);
    let keeps_secret = after.items.values().any(|value| value == SECRET);
    assert!(before != after && stops.len() > least_steps, "{} steps", stops.len());
    for stop in stops {
        let next = Run::open(stop.folder);
        let found = next.holdings(EXPORTED);
        is_done |= found != before;
        assert!(&found == if is_done { &after } else { &before }, "after {}: {found:?}", stop.after);
        assert_eq!(next.holdings(NEIGHBOUR), of_neighbour, "after {}", stop.after);
        assert_eq!(next.files_holding(SECRET).is_empty(), is_done && !keeps_secret, "after {}", stop.after);
        next.assert_sound();
    }
    assert!(is_done);
    after
}

/// The site has every kind of data and is the less recently used. With `is_browsing`, the engine has opened its files.
fn profile(is_browsing: bool) -> Run {
    let mut run = Run::new();
    run.import();
    run.stock(EXPORTED, SECRET);
    run.stock(NEIGHBOUR, "the neighbour's");
    if is_browsing {
        run.visit(EXPORTED).close();
    }
    run
}

#[test]
fn a_clearing() {
    for is_browsing in [false, true] {
        let clear = |run: &mut Run| drop(run.delete(clearing(EXPORTED)));
        assert_eq!(stop_at_each_step(profile(is_browsing), 8, clear), Holdings::default());
    }
}

#[test]
fn an_eviction() {
    for is_browsing in [false, true] {
        let evict = |run: &mut Run| drop(run.delete(Deletion::EvictOrigin(origin(EXPORTED))));
        assert_eq!(stop_at_each_step(profile(is_browsing), 8, evict), Holdings::default());
    }
}

#[test]
fn an_import() {
    for is_browsing in [false, true] {
        let after = stop_at_each_step(profile(is_browsing), 15, |run| run.import());
        assert_eq!(
            (after.items["k"].as_str(), after.items.get("stocked"), after.buckets),
            ("default", None, vec!["inbox".into()])
        );
    }
}

#[test]
fn a_task_that_writes_many_items() {
    let after = stop_at_each_step(profile(true), 3, |run| {
        let mut page = run.visit(EXPORTED);
        page.set((0..30_000).map(|number| (number.to_string(), "")));
        page.usage();
    });
    assert!(after.items.len() > 30_000);
}
