//! The keys of the ledger's tables.
//!
//! LMDB takes keys of 1 to 511 bytes, and what a page chooses may be empty or huge. So names enter keys as
//! digests, and the record holds the name itself.

use sha2::{Digest as _, Sha256};

use crate::{Bucket, BucketId, Origin, Site, StorageKey};

/// 160 bits of SHA-256.
pub type Digest = [u8; 20];

pub fn digest(name: impl AsRef<[u8]>) -> Digest {
    let whole = Sha256::digest(name);
    std::array::from_fn(|at| whole[at])
}

pub fn origin(origin: &Origin) -> Vec<u8> {
    digest(origin.as_str()).into()
}

pub fn host(host: &str) -> Digest {
    digest(host)
}

/// The prefix of every shelf under a top-level site, its own and those that it embeds.
pub fn site(site: &Site) -> Vec<u8> {
    digest(site.as_str()).into()
}

/// The prefix of the shelves that share a quota: those of one site, under one top-level site.
pub fn group(key: &StorageKey) -> Vec<u8> {
    [site(&key.top_level_site()), site(&key.origin.site())].concat()
}

pub fn shelf(key: &StorageKey) -> Vec<u8> {
    [group(key), origin(&key.origin)].concat()
}

/// A bucket's key in the `shelves` index. Its name needs no digest: it is short, and empty for the default bucket only.
pub fn place(key: &StorageKey, name: Option<&str>) -> Vec<u8> {
    [&shelf(key), name.unwrap_or("").as_bytes()].concat()
}

/// Sorts buckets by a time.
pub fn timeline(time: u64, bucket: &Bucket) -> Vec<u8> {
    [time.to_be_bytes(), bucket.id.to_be_bytes()].concat()
}

/// The prefix of a bucket's items.
pub fn items(bucket: BucketId) -> Vec<u8> {
    bucket.to_be_bytes().to_vec()
}

pub fn item(bucket: BucketId, of_key: &Digest) -> Vec<u8> {
    [&bucket.to_be_bytes()[..], of_key].concat()
}
