use larder_storage::*;

use crate::fixture::*;

#[test]
fn reopening_a_bucket_keeps_its_quota_and_updates_its_expiry() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    let expires = Some(profile.machine.now() + DAY);
    let first =
        profile.open_bucket(&a, "b", &BucketOptions { quota: Some(MIB), ..Default::default() }).unwrap();
    let again = profile
        .open_bucket(&a, "b", &BucketOptions { quota: Some(1), expires, persisted: true, durability: None })
        .unwrap();
    assert_eq!(
        (again.space, again.quota, again.expires, again.mode),
        (first.space, Some(MIB), expires, Mode::BestEffort)
    );

    profile.pass(DAY);
    assert!(matches!(profile.named_bucket(&a, first.space), Err(Error::BucketGone)));
    assert_ne!(profile.open_bucket(&a, "b", &BucketOptions::default()).unwrap().space, first.space);
}

#[test]
fn revoking_demotes_every_bucket() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.grant_persistence(&a);
    let bucket =
        profile.open_bucket(&a, "b", &BucketOptions { persisted: true, ..Default::default() }).unwrap();
    assert!(bucket.is_persistent());
    profile.decide(&a.origin, PermissionState::Prompt, Reason::Settings).unwrap();
    assert!(!profile.named_bucket(&a, bucket.space).unwrap().is_persistent());
}

#[test]
fn names_are_checked() {
    for name in ["", "Upper", "_lead", "-lead", "a b", "é", &"x".repeat(64)] {
        assert!(validate_bucket_name(name).is_err(), "{name}");
    }
    assert!(validate_bucket_name(&"0_-z".repeat(15)).is_ok());
}
