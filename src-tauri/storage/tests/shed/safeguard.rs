use std::sync::{Arc, Mutex};

use larder_storage::*;

use crate::fixture::{DAY, MIB, Profile, key};

/// A safeguard whose answer the test sets.
#[derive(Clone)]
struct Switch(Arc<Mutex<Clearance>>);

impl Safeguard for Switch {
    fn clearance(&self, wait: bool) -> Clearance {
        let clearance = self.0.lock().unwrap().clone();
        assert!(!wait || clearance != Clearance::Pending, "this would have held up the storage thread");
        clearance
    }
}

/// A profile in which a bucket has expired, a site is idle, and the budget is passed.
fn with_evictions_due(clearance: Clearance) -> (Profile, Switch) {
    let mut profile = Profile::with(Options { budget: Some(3 * MIB), ..Options::default() });
    profile.set_settings(Settings { idle_days: Some(5), ..Settings::default() }).unwrap();
    profile.store(&key("idle.example"), 1);
    profile.pass(6 * DAY);
    profile.store(&key("old.example"), 2 * MIB);
    profile.store(&key("new.example"), 2 * MIB);
    let brief = BucketOptions { expires: Some(profile.machine.now() + 1), ..BucketOptions::default() };
    profile.open_bucket(&key("new.example"), "brief", &brief).unwrap();
    profile.pass(2);
    let switch = Switch(Arc::new(clearance.into()));
    profile.set_safeguard(switch.clone());
    (profile, switch)
}

#[test]
fn eviction_waits_for_the_safeguard_and_then_catches_up() {
    let (mut profile, switch) = with_evictions_due(Clearance::Pending);
    profile.maintain().unwrap();
    assert_eq!(profile.erasures().unwrap(), []);
    assert!(!profile.take_events().iter().any(|event| matches!(event, Event::Pressure(_))));

    *switch.0.lock().unwrap() = Clearance::Granted;
    profile.safeguard_changed();
    profile.maintain().unwrap();
    assert_eq!(profile.keys(), [key("new.example")]);
    assert_eq!(profile.buckets(&key("new.example")).unwrap().len(), 1);
}

#[test]
fn a_denial_stops_every_kind_of_deletion() {
    let (mut profile, _) = with_evictions_due(Clearance::Denied("it is misread".into()));
    let site = key("new.example");
    profile.set_rule("new.example", Rule { access: Some(Access::ClearOnExit), ..Rule::default() });
    let before = profile.sites().unwrap();
    profile.maintain().unwrap();
    let contents = profile.shelf_contents(&site.origin).unwrap();
    for outcome in [
        profile.clear(&Scope::All).map(drop),
        profile.clear_on_exit(),
        profile.empty_shelf(&site),
        profile.delete_bucket(&site, "brief").map(drop),
        profile.begin_erasure(&Erasure::Cookies(site.origin.site())),
        profile.replace_shelf(&contents),
        profile.free(1, Cause::Requested).map(drop),
        profile.evict_now(&site.origin).map(drop),
        profile.simulate(&site.origin, Simulation { quota: None, days_ahead: 9.0 }).map(drop),
    ] {
        assert_eq!(outcome.unwrap_err().to_string(), "nothing is deleted, because it is misread");
    }
    assert_eq!((profile.sites().unwrap(), profile.erasures().unwrap()), (before, vec![]));
    // Nothing can be evicted to make room, so there is none, and no reason to wake for the expiry.
    assert_eq!((profile.room(&site), profile.next_expiry().unwrap()), ((Constraint::Budget, 0), None));
}

#[test]
fn without_a_verdict_only_what_is_named_goes() {
    let (mut profile, _) = with_evictions_due(Clearance::Unknown("it is untried".into()));
    profile.maintain().unwrap();
    assert!(matches!(profile.free(1, Cause::Requested), Err(Error::NothingEvicted(_))));
    profile.clear(&Scope::Key(key("old.example"))).unwrap();
    assert_eq!(profile.keys(), [key("idle.example"), key("new.example")]);
}
