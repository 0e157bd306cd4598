//! The shed through its public surface, on real LMDB in a temporary folder.
#![cfg(test)]

mod buckets;
mod eviction;
mod fixture;
mod local_storage;
mod loss;
mod model;
mod permissions;
mod profile;
mod quota;
mod safeguard;
