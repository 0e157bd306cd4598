use std::sync::atomic::Ordering::Relaxed;

use larder_storage::*;

use crate::fixture::*;

fn evicted(profile: &Profile) -> Vec<(String, Cause)> {
    let log = profile.activity().unwrap().into_iter().rev();
    log.filter_map(|entry| match entry.what {
        Happening::Evicted { bucket, cause, .. } => {
            Some((bucket.unwrap_or_else(|| entry.key.origin.host().into()), cause))
        }
        _ => None,
    })
    .collect()
}

#[test]
fn a_visit_moves_a_site_to_the_back_of_the_queue() {
    let mut profile = Profile::with(Options { budget: Some(25), ..Default::default() });
    let [a, b, c] = ["a.example", "b.example", "c.example"].map(key);
    profile.set(&b, "k", "v");
    profile.commit();
    profile.store(&a, 10);
    profile.store(&b, 10);
    profile.enter(&a);
    profile.leave(&a);
    profile.store(&c, 10);
    assert_eq!(profile.position_in_queue(&a).unwrap(), Some((2, 3)));

    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), [("b.example".into(), Cause::Budget)]);
    assert_eq!(profile.get(&b, "k"), None);
    assert_eq!(profile.erasures().unwrap()[0].1, Erasure::Shelf { key: b, spared: vec![] });
}

#[test]
fn a_full_disk_evicts_only_if_that_mends_it() {
    let mut profile = Profile::new();
    profile.store(&key("a.example"), 100 * MIB);
    profile.store(&key("b.example"), 100 * MIB);
    profile.machine.disk_free.store(GIB, Relaxed);
    profile.take_events();
    profile.maintain().and_then(|()| profile.maintain()).unwrap();
    assert_eq!((evicted(&profile), profile.take_events()), (vec![], vec![Event::Pressure(Cause::Disk)]));

    profile.machine.disk_free.store(2 * GIB - MIB, Relaxed);
    // The second call comes before the files are gone, and must not take another site for the same shortage.
    profile.maintain().and_then(|()| profile.maintain()).unwrap();
    assert_eq!(evicted(&profile), [("a.example".into(), Cause::Disk)]);
}

#[test]
fn idle_days_take_best_effort_data_only() {
    let mut profile = Profile::new();
    profile.set_settings(Settings { idle_days: Some(30), ..Default::default() }).unwrap();
    profile.store(&key("old.example"), 1);
    profile.grant_persistence(&key("persistent.example"));
    profile.pass(2 * DAY);
    profile.store(&key("recent.example"), 1);
    profile.pass(29 * DAY);
    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), [("old.example".into(), Cause::Idle)]);
}

#[test]
fn safari_counts_days_of_browser_use_since_the_last_interaction() {
    let mut profile = Profile::with(Options { policy: Some(PolicyName::Safari), ..Default::default() });
    let (visited, clicked) = (key("visited.example"), key("clicked.example"));
    profile.store(&visited, 1);
    profile.store(&clicked, 1);
    for day in 1..=8 {
        assert_eq!(evicted(&profile), [], "before day {day}");
        profile.pass(30 * DAY);
        profile.maintain().unwrap();
        profile.enter(&visited);
        profile.leave(&visited);
        profile.touch(&clicked).unwrap();
    }
    assert_eq!(evicted(&profile), [("visited.example".into(), Cause::Untouched)]);
}

#[test]
fn a_simulated_clock_takes_only_its_own_site() {
    let mut profile = Profile::with(Options { policy: Some(PolicyName::Safari), ..Default::default() });
    let (lab, other) = (key("lab.example"), key("other.example"));
    let expires = Some(profile.machine.now() + 2 * DAY);
    for key in [&lab, &other] {
        profile.store(key, 1);
        profile.open_bucket(key, "brief", &BucketOptions { expires, ..Default::default() }).unwrap();
    }
    for days_ahead in [3.0, 8.0] {
        profile.simulate(&lab.origin, Simulation { quota: None, days_ahead }).unwrap();
        profile.maintain().unwrap();
    }
    assert_eq!(
        evicted(&profile),
        [("brief".into(), Cause::Expired), ("lab.example".into(), Cause::Untouched)]
    );
    assert_eq!(profile.buckets(&other).unwrap().len(), 2);
}

#[test]
fn the_log_is_bounded_and_goes_with_its_site() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    for _ in 0..1010 {
        profile.pass(DAY);
        profile.log_limit_reached(&a, Happening::Refused { constraint: Constraint::Quota }).unwrap();
    }
    profile.grant_persistence(&key("b.example"));
    assert_eq!(profile.activity().unwrap().len(), 1000);
    profile.clear(&Scope::Origin(a.origin)).unwrap();
    assert_eq!(profile.activity().unwrap().len(), 1);
}

#[test]
fn after_a_jump_of_the_clock_nothing_goes_for_its_age_until_the_next_start() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.set_settings(Settings { idle_days: Some(30), ..Default::default() }).unwrap();
    profile.store(&a, 1);
    let expires = Some(profile.machine.now() + DAY);
    profile.open_bucket(&a, "brief", &BucketOptions { expires, ..Default::default() }).unwrap();
    profile.maintain().unwrap();

    profile.pass(3650 * DAY);
    assert_eq!(profile.named_buckets(&a).unwrap().len(), 1);
    assert_eq!(profile.plan_eviction(1, Cause::Disk).unwrap().victims[0].cause, Cause::Disk);
    profile.maintain().and_then(|()| profile.maintain()).unwrap();
    assert_eq!(evicted(&profile), []);
    assert!(profile.take_events().contains(&Event::ClockJumped { days: 3650 }));

    let mut profile = profile.restart();
    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), [("brief".into(), Cause::Expired), ("a.example".into(), Cause::Idle)]);
}

#[test]
fn a_site_is_not_evicted_between_two_of_its_pages() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.store(&a, 10);
    profile.options.budget = Some(5);
    let mut profile = profile.restart();
    profile.show([a].into());
    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), []);

    profile.show([].into());
    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), [("a.example".into(), Cause::Budget)]);
}

#[test]
fn an_overrun_evicts_neither_its_site_nor_another_but_later_writes_do() {
    let mut profile = Profile::with(Options { budget: Some(100), quota: Some(80), ..Default::default() });
    let [older, writer, later] = ["older.example", "writer.example", "later.example"].map(key);
    profile.store(&older, 20);
    profile.store(&writer, 150);
    profile.maintain().unwrap();
    let mut profile = profile.restart();
    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), []);

    // What the site deletes comes off its overrun first.
    profile.store(&writer, 70);
    profile.store(&later, 11);
    profile.maintain().unwrap();
    assert_eq!(evicted(&profile), [("older.example".into(), Cause::Budget)]);
}
