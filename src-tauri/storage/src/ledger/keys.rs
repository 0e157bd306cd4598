//! The keys of the ledger's tables.
//!
//! LMDB takes keys of 1 to 511 bytes, and what a page chooses may be empty or huge. So names enter keys as
//! digests, and the record holds the name itself.

use sha2::{Digest, Sha256};

use crate::{Bucket, BucketId, DomString, Origin, Site, StorageKey};

/// 160 bits of SHA-256.
fn digest(name: impl AsRef<[u8]>) -> Vec<u8> {
    Sha256::digest(name)[..20].to_vec()
}

pub fn origin(origin: &Origin) -> Vec<u8> {
    digest(origin.as_str())
}

pub fn host(host: &str) -> Vec<u8> {
    digest(host)
}

/// The prefix of every shelf under a top-level site, its own and those that it embeds.
pub fn site(site: &Site) -> Vec<u8> {
    digest(site.as_str())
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

pub fn item(bucket: BucketId, key: &DomString) -> Vec<u8> {
    [items(bucket), digest(key.as_bytes())].concat()
}
