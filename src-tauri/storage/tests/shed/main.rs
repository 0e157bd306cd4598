//! The shed through its public surface, on real LMDB in a temporary folder.
#![cfg(test)]

mod fixture;
mod local_storage;
mod permissions;
mod profile;
