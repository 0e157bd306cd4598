use std::sync::atomic::Ordering::Relaxed;

use larder_storage::*;

use crate::fixture::*;

const DISK: u64 = 64 * GIB;

fn under(policy: PolicyName) -> Profile {
    Profile::with(Options { policy: Some(policy), ..Default::default() })
}

#[test]
fn each_policy_gives_its_shares_of_the_disk() {
    for (policy, percents) in [
        (PolicyName::Firefox, [10, 50, 50, 50]),
        (PolicyName::Chrome, [60, 60, 60, 80]),
        (PolicyName::Safari, [20, 20, 60, 80]),
    ] {
        let mut profile = under(policy);
        profile.grant_persistence(&key("persistent.example"));
        profile.set_rule("kept.example", Rule { keep: true, ..Default::default() });
        let [plain, persistent, kept] = ["a.example", "persistent.example", "kept.example"]
            .map(|it| profile.estimate(&key(it)).unwrap().quota);
        assert_eq!(
            [plain, persistent, kept, profile.budget()],
            percents.map(|percent| DISK * percent / 100),
            "{policy:?}"
        );
    }
    let private = Profile::with(Options { private: true, ..Default::default() }).estimate(&key("a.example"));
    assert_eq!(private.unwrap().quota, DISK / 20);
}

#[test]
fn origins_of_a_site_share_its_quota_unless_persistent() {
    let (mut profile, www, cdn) = (Profile::new(), key("www.a.example"), key("cdn.a.example"));
    profile.store(&www, GIB);
    assert_eq!(profile.room(&cdn), (Constraint::Quota, DISK / 10 - GIB));
    assert_eq!(profile.room(&key("www.a.example in b.example")).1, DISK / 10);
    profile.grant_persistence(&www);
    assert_eq!(profile.room(&cdn).1, DISK / 10);

    let mut chrome = under(PolicyName::Chrome);
    chrome.machine.disk_free.store(DISK, Relaxed);
    chrome.store(&www, GIB);
    assert_eq!(chrome.room(&cdn).1, DISK * 60 / 100);
}

#[test]
fn the_nearest_rule_holds_and_the_command_line_beats_it() {
    let mut profile = Profile::new();
    profile.set_rule("a.example", Rule { limit: Some(Limit::Bytes(MIB)), ..Default::default() });
    profile.set_rule("big.a.example", Rule { limit: Some(Limit::Unlimited), ..Default::default() });
    let quotas = |profile: &mut Profile| {
        ["x.a.example", "big.a.example", "nota.example"].map(|it| profile.estimate(&key(it)).unwrap().quota)
    };
    assert_eq!(quotas(&mut profile), [MIB, DISK / 2, DISK / 10]);
    profile.options.quota = Some(7);
    assert_eq!(quotas(&mut profile.restart()), [7; 3]);
}

#[test]
fn the_budget_limits_a_write_only_by_what_cannot_be_evicted() {
    let mut profile = Profile::with(Options { budget: Some(10 * MIB), ..Default::default() });
    for name in ["persistent.example", "open.example", "idle.example", "writer.example"] {
        profile.store(&key(name), 2 * MIB);
    }
    profile.grant_persistence(&key("persistent.example"));
    profile.enter(&key("open.example"));
    assert_eq!(profile.room(&key("writer.example")), (Constraint::Budget, 4 * MIB));
}

#[test]
fn on_a_full_disk_local_storage_can_only_shrink() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.set(&a, "k", "older");
    profile.commit();
    profile.machine.disk_free.store(MIB, Relaxed);
    assert_eq!(profile.room(&a), (Constraint::Disk, 0));
    assert!(profile.set(&a, "k", "older and longer").refused);
    assert!(!profile.set(&a, "k", "old").refused);
}

#[test]
fn a_policy_that_never_asks_goes_by_bookmarks_and_use() {
    let (mut profile, a, b) = (under(PolicyName::Chrome), key("a.example"), key("b.example"));
    profile.store(&a, 1);
    for day in 1..=5 {
        assert!(profile.decide_by_use(&a, false).unwrap());
        assert_eq!(profile.persist(&a).unwrap(), day == 5, "on day {day}");
        profile.pass(DAY);
        profile.touch(&a).unwrap();
    }
    profile.decide_by_use(&b, true).unwrap();
    assert_eq!(profile.site_detail(&b).unwrap().reason, Some(Reason::Bookmarked));
    assert!(!Profile::new().decide_by_use(&b, true).unwrap());
}

#[test]
fn clearing_on_exit_spares_a_host_with_a_rule_of_its_own() {
    let mut profile = Profile::new();
    profile.set_rule("a.example", Rule { access: Some(Access::ClearOnExit), ..Default::default() });
    profile.set_rule("mail.a.example", Rule { access: Some(Access::Allow), ..Default::default() });
    for name in ["www.a.example", "mail.a.example", "a.example in b.example", "b.example"] {
        profile.store(&key(name), 1);
    }
    profile.clear_on_exit().unwrap();
    assert_eq!(profile.keys(), ["b.example", "mail.a.example"].map(key));
}
