use larder_storage::*;

use crate::fixture::*;

const KEYS: [&str; 5] =
    ["a.example", "x.a.example", "y.a.example", "b.example in a.example", "a.example in b.example"];

/// Each key has its own power of ten in bytes, so a sum says which are in it.
fn stocked() -> Profile {
    let mut profile = Profile::new();
    for (power, name) in (0..).zip(KEYS) {
        profile.store(&key(name), 10u64.pow(power));
    }
    profile.grant_persistence(&key("x.a.example"));
    profile.grant_persistence(&key("y.a.example"));
    profile
}

#[test]
fn a_loss_is_what_clearing_then_takes() {
    let (a, partition) = (key("a.example"), key("b.example in a.example"));
    for (scopes, bytes, persistent, cookies, embedded) in [
        (vec![Scope::Origin(a.origin.clone())], 1001, 0, true, true),
        (vec![Scope::Origin(a.origin.clone()), Scope::Key(partition.clone())], 1001, 0, true, false),
        (vec![Scope::Key(partition)], 1000, 0, false, false),
        (vec![Scope::Site(a.origin.site())], 1111, 110, true, true),
        (vec![Scope::All], 11111, 110, true, false),
    ] {
        let mut profile = stocked();
        let loss = profile.loss(&Vec::from_iter(scopes.iter().cloned().map(Clearing::Scope))).unwrap();
        let in_persistent: u64 = loss.persistent.iter().map(|(_, bytes)| bytes).sum();
        assert_eq!(
            (loss.bytes, in_persistent, loss.cookies, loss.embedded),
            (bytes, persistent, cookies, embedded),
            "{scopes:?}"
        );
        assert_eq!(scopes.iter().map(|scope| profile.clear(scope).unwrap()).sum::<u64>(), bytes);
    }
}

#[test]
fn the_loss_at_exit_leaves_out_a_name_with_a_rule_of_its_own() {
    let mut profile = stocked();
    profile.set_rule("y.a.example", Rule { keep: true, ..Rule::default() });
    let scope = profile.rules().unwrap().scope_on_exit(&HostName::parse("a.example").unwrap());
    assert_eq!(profile.loss(&[Clearing::Scope(scope)]).unwrap().persistent, [(key("x.a.example"), 10)]);

    profile.set_rule("a.example", Rule { access: Some(Access::ClearOnExit), ..Rule::default() });
    profile.clear_on_exit().unwrap();
    assert_eq!(profile.keys(), [key("y.a.example")]);
}
