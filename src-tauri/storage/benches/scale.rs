//! The shed's everyday operations in a profile of 1,000 origins and in one of 10,000.
#![allow(clippy::unwrap_used, reason = "a benchmark has nobody to report to")]

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use larder_storage::*;

fn key(number: usize) -> StorageKey {
    StorageKey::first_party(Origin::parse(&format!("https://site{number}.example")).unwrap())
}

fn write(shed: &mut Shed, key: &StorageKey, value: &str) {
    shed.write_local_storage(key, vec![Write(Some("k".into()), Some(value.into()))]).unwrap();
}

fn scale(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("origins");
    for origins in [1_000, 10_000] {
        let folder = tempfile::tempdir().unwrap();
        let open =
            || Shed::open(folder.path(), Options::default(), SystemHost(folder.path().into())).unwrap();
        let mut shed = open();
        (0..origins).for_each(|number| write(&mut shed, &key(number), &"v".repeat(100)));
        drop(shed);
        let (id, site) = (|name| BenchmarkId::new(name, origins), key(origins / 2));
        group.bench_function(id("open"), |bench| bench.iter(open));

        let (mut shed, mut count) = (open(), 0);
        shed.enter(&site);
        group.bench_function(id("estimate"), |bench| bench.iter(|| shed.estimate(&site).unwrap()));
        group.bench_function(id("choose a victim"), |bench| {
            bench.iter(|| shed.plan_eviction(1, Cause::Budget).unwrap())
        });
        group.bench_function(id("write and commit"), |bench| {
            bench.iter(|| {
                count += 1;
                write(&mut shed, &site, &count.to_string());
                shed.commit();
                shed.take_events()
            });
        });
    }
}

criterion_group!(benches, scale);
criterion_main!(benches);
