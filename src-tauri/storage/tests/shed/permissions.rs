use larder_storage::*;

use crate::fixture::*;

#[test]
fn persistence_needs_the_permission_and_outlasts_a_restart() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    assert!(!profile.persist(&a).unwrap());
    let best_effort_quota = profile.estimate(&a).unwrap().quota;
    profile.grant_persistence(&a);

    let mut profile = profile.restart();
    assert!(profile.persisted(&a).unwrap());
    assert_eq!(profile.permission(&a).unwrap(), PermissionState::Granted);
    assert_eq!((best_effort_quota, profile.estimate(&a).unwrap().quota), (64 * GIB / 10, 32 * GIB));
}

#[test]
fn revoking_demotes_the_bucket_and_keeps_its_data() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.set(&a, "k", "v");
    profile.grant_persistence(&a);
    profile.take_events();

    profile.decide(&a.origin, PermissionState::Prompt, Reason::Settings).unwrap();
    assert!(!profile.persisted(&a).unwrap());
    assert!(profile.take_events().contains(&Event::PermissionChanged(a.origin.clone())));
    assert_eq!(profile.get(&a, "k").as_deref(), Some("v"));
}

#[test]
fn a_partition_does_not_inherit_its_origins_grant() {
    let (mut profile, embedded) = (Profile::new(), key("a.example in b.example"));
    profile.grant_persistence(&key("a.example"));
    assert_eq!(profile.permission(&embedded).unwrap(), PermissionState::Denied);
    assert!(!profile.persist(&embedded).unwrap());
}

#[test]
fn a_blocked_site_is_listed_until_it_is_cleared() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.decide(&a.origin, PermissionState::Denied, Reason::Answered).unwrap();
    assert_eq!(profile.sites().unwrap()[0].permission, PermissionState::Denied);
    profile.clear(&Scope::Origin(a.origin.clone())).unwrap();
    assert_eq!((profile.keys(), profile.permission(&a).unwrap()), (vec![], PermissionState::Prompt));
}

#[test]
fn a_site_is_kept_while_it_inherits_that_rule() {
    let (mut profile, app) = (Profile::new(), key("app.a.example"));
    let set = |profile: &mut Profile, host, rule: Rule| {
        profile.change_rules(&[HostName::parse(host).unwrap()], |_| rule).unwrap();
        profile.buckets(&app).unwrap()[0].is_persistent()
    };
    profile.store(&app, 1);
    assert!(set(&mut profile, "a.example", Rule { keep: true, ..Default::default() }));
    assert!(!set(&mut profile, "app.a.example", Rule { access: Some(Access::Allow), ..Default::default() }));
    assert!(set(&mut profile, "app.a.example", Rule::default()));
}
