use larder_storage::*;

use crate::fixture::*;

#[test]
fn any_key_and_value_survive_a_restart() {
    let json = format!(r#"[["", ""], ["\ud800", "a\u0000\udc00"], ["{}", "日本語 😀"]]"#, "k".repeat(5000));
    let writes: Vec<Write> = serde_json::from_str(&json).unwrap();
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.write_local_storage(&a, writes.clone()).unwrap();

    let mut profile = profile.restart();
    let area = profile.local_storage(&a).unwrap();
    assert_eq!(area.items().len(), 3);
    for Write(item, value) in writes {
        assert_eq!(area.get(&item.unwrap()), value.as_ref());
    }
    assert_eq!(profile.usage(&a), 4 + 5000 + 6);
}

#[test]
fn only_writes_that_change_something_are_reported() {
    let writes = r#"[["a", "1"], ["a", "1"], ["b", null], ["a", "2"], ["a", null], [null, null], ["c", ""], [null, null]]"#;
    let applied =
        Profile::new().write_local_storage(&key("a.example"), serde_json::from_str(writes).unwrap());
    assert_eq!(
        serde_json::to_string(&applied.unwrap().changes).unwrap(),
        r#"[["a",null,"1"],["a","1","2"],["a","2",null],["c",null,""],[null,null,null]]"#
    );
}

#[test]
fn a_clear_between_two_commits_takes_the_older_items() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.set(&a, "old", "1");
    profile.commit();
    profile.write_local_storage(&a, vec![Write(None, None)]).unwrap();
    profile.set(&a, "new", "2");

    let mut profile = profile.restart();
    assert_eq!((profile.get(&a, "old"), profile.get(&a, "new")), (None, Some("2".into())));
    assert_eq!(profile.usage(&a), 4);
}

#[test]
fn an_area_holds_exactly_five_mebi_code_units() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    assert!(!profile.set(&a, "k", &"日".repeat(AREA_LIMIT as usize - 1)).refused);
    assert!(profile.set(&a, "x", "").refused);
    assert!(!profile.set(&a, "k", "smaller").refused);
    assert_eq!(profile.usage(&a), 8);
}

#[test]
fn partitions_do_not_share_items() {
    let mut profile = Profile::new();
    let keys = ["b.example", "b.example in a.example", "b.example in c.example", "b.example:8443"];
    for name in keys {
        profile.set(&key(name), "k", name);
    }
    let mut profile = profile.restart();
    for name in keys {
        assert_eq!(profile.get(&key(name), "k").as_deref(), Some(name));
    }
}

#[test]
fn reading_creates_no_site() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.enter(&a);
    assert_eq!((profile.get(&a, "k"), profile.usage(&a), profile.persisted(&a).unwrap()), (None, 0, false));
    assert_eq!(profile.keys(), []);
}

#[test]
fn clearing_an_origin_takes_what_it_embeds_and_spares_the_rest() {
    let mut profile = Profile::new();
    for name in
        ["a.example", "www.a.example", "b.example in a.example", "b.example", "a.example in b.example"]
    {
        profile.set(&key(name), "k", "v");
    }
    assert_eq!(profile.clear(&Scope::Origin(key("a.example").origin)).unwrap(), 4);
    assert_eq!(profile.keys(), ["a.example in b.example", "b.example", "www.a.example"].map(key));
    assert_eq!(profile.get(&key("a.example"), "k"), None);

    profile.clear(&Scope::Site(key("a.example").origin.site())).unwrap();
    assert_eq!(profile.keys(), ["a.example in b.example", "b.example"].map(key));
    profile.clear(&Scope::All).unwrap();
    assert_eq!(profile.keys(), []);
}

#[test]
fn a_cloned_session_goes_its_own_way() {
    let (mut opener, a) = (SessionShed::default(), key("a.example"));
    opener.write(&a, vec![Write(Some("k".into()), Some("1".into()))]);
    let mut opened = opener.clone();
    opener.write(&a, vec![Write(None, None)]);
    assert_eq!((opener.area(&a).size(), opened.area(&a).size()), (0, 2));
    assert_eq!(opened.clear(&Scope::All), [a]);
}

fn numbered(numbers: std::ops::Range<u32>, value: &str) -> Vec<Write> {
    numbers.map(|number| Write(Some(number.to_string().as_str().into()), Some(value.into()))).collect()
}

#[test]
fn another_site_commits_while_a_large_change_is_being_saved() {
    let (mut profile, a, b) = (Profile::new(), key("a.example"), key("b.example"));
    let saved =
        |profile: &Profile, key| profile.buckets(key).unwrap().iter().map(|it| it.usage.total()).sum::<u64>();
    profile.write_local_storage(&a, numbered(10_000..40_000, "")).unwrap();
    profile.commit();
    profile.set(&a, "later", "");
    let mut steps = 0;
    while profile.is_saving(&a) {
        steps += 1;
        profile.set(&b, "k", &"v".repeat(steps));
        profile.commit();
        assert_eq!((saved(&profile, &a), saved(&profile, &b)), (0, 1 + steps as u64));
        assert_eq!(profile.usage(&a), 150_005);
        profile.work_a_little();
    }
    assert!(steps > 3);
    assert_eq!(saved(&profile, &a), 150_000);
    assert_eq!(profile.restart().usage(&a), 150_005);
}

#[test]
fn a_killed_task_takes_no_earlier_write_with_it_while_a_large_change_is_being_saved() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.write_local_storage(&a, numbered(10_000..40_000, "")).unwrap();
    profile.hold_local_storage(&a).unwrap();
    profile.set(&a, "of the killed task", "");
    profile.discard_held_local_storage(&a);
    assert!(profile.is_saving(&a));
    profile.set(&a, "later", "");
    profile.hold_local_storage(&a).unwrap();
    profile.set(&a, "of a task that never ends", "");
    assert_eq!(profile.restart().usage(&a), 150_005);
}

#[test]
fn deleting_a_site_leaves_nothing_of_a_large_change_that_was_being_saved() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    let is_on_disk = |profile: &Profile| {
        std::fs::read(profile.folder.path().join("ledger.mdb")).unwrap().windows(6).any(|it| it == b"secret")
    };
    profile.write_local_storage(&a, numbered(10_000..40_000, "secret")).unwrap();
    profile.commit();
    while !is_on_disk(&profile) {
        profile.work_a_little();
    }
    assert!(profile.is_saving(&a));
    profile.empty_shelf(&a).and_then(|()| profile.scrub()).unwrap();
    assert!(!is_on_disk(&profile) && !profile.is_saving(&a));
    assert_eq!(profile.restart().usage(&a), 0);
}

#[test]
fn an_area_that_is_rewritten_without_pause_leaves_no_pile_of_old_copies() {
    let (mut profile, a, mut sizes) = (Profile::new(), key("a.example"), Vec::new());
    for round in 0..6 {
        profile.write_local_storage(&a, numbered(10_000..27_000, &round.to_string())).unwrap();
        profile.commit_fully(|_| true);
        sizes.push(profile.folder.path().join("ledger.mdb").metadata().unwrap().len());
    }
    assert!(sizes[5] < sizes[2] * 5 / 4, "{sizes:?}");
}

#[test]
fn loading_a_large_area_ends_with_an_error_if_its_last_item_is_damaged() {
    let (mut profile, a) = (Profile::new(), key("a.example"));
    profile.write_local_storage(&a, numbered(10_000..20_000, "intact")).unwrap();
    let mut profile = profile.restart();
    let last =
        profile.local_storage(&a).unwrap().items().last().map(|(item, _)| format!("{item}intact")).unwrap();
    let path = profile.folder.path().join("ledger.mdb");
    let mut bytes = std::fs::read(&path).unwrap();
    while let Some(at) = bytes.windows(last.len()).position(|it| it == last.as_bytes()) {
        bytes[at] = 0xFF;
    }
    let folder = profile.close();
    std::fs::write(path, bytes).unwrap();

    let mut shed = Shed::open(folder.path(), Options::default(), Machine::default()).unwrap();
    assert!(!shed.begin_loading(&a).unwrap());
    shed.work_a_little();
    assert!(shed.begin_loading(&a).unwrap() && !shed.has_work());
    assert!(matches!(shed.local_storage(&a), Err(Error::Damaged(_))));
}

#[test]
fn a_batch_s_changes_are_reported_in_the_order_of_its_writes() {
    let text = |number: usize| Some(DomString::from(&*number.to_string()));
    let writes = Vec::from_iter((0..200).map(|at| Write(text(at % 50), text(at))));
    let applied = Profile::new().write_local_storage(&key("a.example"), writes).unwrap();
    let expected = (0..200).map(|at| Change(text(at % 50), at.checked_sub(50).and_then(text), text(at)));
    assert_eq!(applied.changes, Vec::from_iter(expected));
}
