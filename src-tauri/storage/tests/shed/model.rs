//! Random operations on the shed, checked after every step against a plain model of what it should hold.

use std::collections::{BTreeMap, BTreeSet};

use larder_storage::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::fixture::*;

const KEYS: [&str; 5] = ["a.example", "www.a.example", "b.example", "b.example in a.example", "c.example"];
const NAMES: [Option<&str>; 3] = [None, Some("x"), Some("y")];
const BUDGET: u64 = 3000;

#[derive(Clone, Debug)]
enum Step {
    SetItem(u8, usize),
    RemoveItem(u8),
    /// Opens the bucket, and the engine writes this much to it.
    Store(Option<&'static str>, u64),
    Persist(Option<&'static str>),
    Revoke,
    Expire(u64),
    DeleteBucket,
    Enter,
    Leave,
    Clear,
    Free(u64),
    Restart,
}

fn step() -> impl Strategy<Value = Step> {
    let name = || prop::sample::select(&NAMES[..]);
    prop_oneof![
        4 => (0..4u8, 0..200usize).prop_map(|(item, size)| Step::SetItem(item, size)),
        1 => (0..4u8).prop_map(Step::RemoveItem),
        8 => (name(), 0..900u64).prop_map(|(name, bytes)| Step::Store(name, bytes)),
        3 => name().prop_map(Step::Persist),
        1 => (1..20_000u64).prop_map(Step::Expire),
        1 => (1..2000u64).prop_map(Step::Free),
        7 => prop::sample::select(&[Step::Revoke, Step::DeleteBucket, Step::Enter, Step::Enter, Step::Leave, Step::Clear, Step::Restart][..]),
    ]
}

#[derive(Default)]
struct ModelBucket {
    items: BTreeMap<String, usize>,
    files: u64,
    persistent: bool,
    expires: Option<Timestamp>,
}

impl ModelBucket {
    fn bytes(&self) -> u64 {
        self.files + self.items.iter().map(|(key, size)| (key.len() + size) as u64).sum::<u64>()
    }
}

#[derive(Default)]
struct Model {
    buckets: BTreeMap<(StorageKey, Option<String>), ModelBucket>,
    open: BTreeSet<StorageKey>,
}

impl Model {
    fn bucket(&mut self, key: &StorageKey, name: Option<&str>) -> &mut ModelBucket {
        self.buckets.entry((key.clone(), name.map(Into::into))).or_default()
    }

    fn open_bucket(&mut self, profile: &mut Profile, key: &StorageKey, name: &str) -> Space {
        let space = profile.open_bucket(key, name, &BucketOptions::default()).unwrap().space;
        self.follow_evictions(profile);
        self.bucket(key, Some(name));
        space
    }

    fn apply(&mut self, profile: &mut Profile, key: &StorageKey, step: Step) {
        match step {
            Step::SetItem(item, size) => {
                if !profile.set(key, &item.to_string(), &"v".repeat(size)).refused {
                    self.bucket(key, None).items.insert(item.to_string(), size);
                }
            }
            Step::RemoveItem(item) => {
                profile
                    .write_local_storage(key, vec![Write(Some(item.to_string().as_str().into()), None)])
                    .unwrap();
                self.bucket(key, None).items.remove(&item.to_string());
            }
            Step::Store(name, bytes) => {
                name.map(|name| self.open_bucket(profile, key, name));
                self.bucket(key, name).files = bytes;
                let mut reading = Reading::default();
                reading.add(DEFAULT_SPACE, Endpoint::Caches, self.bucket(key, None).files);
                for bucket in profile.buckets(key).unwrap().iter().filter(|bucket| bucket.name.is_some()) {
                    reading.add(
                        bucket.space,
                        Endpoint::IndexedDb,
                        self.bucket(key, bucket.name.as_deref()).files,
                    );
                }
                profile.record(key, &reading).unwrap();
            }
            Step::Persist(name) => {
                profile.decide(&key.origin, PermissionState::Granted, Reason::Answered).unwrap();
                let persisted = match name.map(|name| self.open_bucket(profile, key, name)) {
                    Some(space) => profile.persist_bucket(key, space),
                    None => profile.persist(key),
                };
                assert_eq!(persisted.unwrap(), key.is_first_party());
                self.bucket(key, name).persistent = key.is_first_party();
            }
            Step::Revoke => {
                profile.decide(&key.origin, PermissionState::Prompt, Reason::Settings).unwrap();
                self.buckets
                    .iter_mut()
                    .filter(|((of, _), _)| of.origin == key.origin)
                    .for_each(|(_, it)| it.persistent = false);
            }
            Step::Expire(after) => {
                let (space, time) = (self.open_bucket(profile, key, "x"), profile.machine.now() + after);
                profile.set_expires(key, space, time).unwrap();
                self.bucket(key, Some("x")).expires = Some(time);
            }
            Step::DeleteBucket => {
                profile.delete_bucket(key, "y").unwrap();
                self.buckets.remove(&(key.clone(), Some("y".into())));
            }
            Step::Enter if self.open.insert(key.clone()) => profile.enter(key),
            Step::Leave if self.open.remove(key) => profile.leave(key),
            Step::Clear => {
                profile.clear(&Scope::Key(key.clone())).unwrap();
                self.buckets.retain(|(of, _), _| of != key);
            }
            Step::Free(bytes) => drop(profile.free(bytes, Cause::Requested).unwrap()),
            Step::Enter | Step::Leave | Step::Restart => {}
        }
    }

    fn follow_evictions(&mut self, profile: &mut Profile) {
        let evictions = profile
            .take_events()
            .into_iter()
            .filter_map(|it| if let Event::Evicted(all) = it { Some(all) } else { None });
        for Victim { key, bucket, bytes, cause } in evictions.flatten() {
            let taken = self.buckets.remove(&(key.clone(), bucket)).unwrap();
            assert_eq!(taken.bytes(), bytes, "a bucket goes whole");
            match cause {
                Cause::Expired => assert!(taken.expires.unwrap() <= profile.machine.now()),
                _ => {
                    assert!(!taken.persistent && !self.open.contains(&key), "{key} was persistent or in use")
                }
            }
        }
    }

    fn verify(&self, profile: &mut Profile) {
        assert_eq!(profile.check(false).unwrap(), [] as [String; 0]);
        let of_ledger = KEYS.iter().flat_map(|name| profile.buckets(&key(name)).unwrap());
        let of_ledger =
            of_ledger.map(|it| ((it.key.clone(), it.name.clone()), (it.usage.total(), it.is_persistent())));
        let exists =
            |(name, it): (&Option<String>, &ModelBucket)| name.is_some() || it.bytes() > 0 || it.persistent;
        let of_model = self.buckets.iter().filter(|((_, name), it)| exists((name, it)));
        let of_model = of_model.map(|(place, it)| (place.clone(), (it.bytes(), it.persistent)));
        assert_eq!(BTreeMap::from_iter(of_ledger), BTreeMap::from_iter(of_model));

        let protected = self.buckets.iter().filter(|((key, _), it)| it.persistent || self.open.contains(key));
        let (protected, total): (u64, u64) =
            (protected.map(|(_, it)| it.bytes()).sum(), self.buckets.values().map(ModelBucket::bytes).sum());
        let overrun = |only_protected: bool| -> u64 {
            let buckets = KEYS.iter().flat_map(|name| profile.buckets(&key(name)).unwrap());
            let counted = |it: &Bucket| !only_protected || it.is_persistent() || self.open.contains(&it.key);
            buckets.filter(counted).map(|it| it.overrun).sum()
        };
        assert!(
            total - overrun(false) <= BUDGET || protected - overrun(true) > BUDGET,
            "pressure that eviction could mend was left"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_ledger_equals_a_recount_and_eviction_spares_what_it_must(
        steps in prop::collection::vec((prop::sample::select(&KEYS[..]), step()), 1..80)
    ) {
        let mut profile = Profile::with(Options { budget: Some(BUDGET), ..Default::default() });
        let mut model = Model::default();
        for (name, step) in steps {
            if let Step::Restart = step {
                profile = profile.restart();
                model.open.clear();
            }
            model.apply(&mut profile, &key(name), step);
            profile.commit();
            profile.pass(1500);
            profile.maintain().unwrap();
            model.follow_evictions(&mut profile);
            model.verify(&mut profile);
        }
    }
}
