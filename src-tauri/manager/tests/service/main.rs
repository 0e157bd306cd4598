//! The storage thread through its public handle, on real LMDB and files. The tests play the engine's part.
#![cfg(test)]

mod deleting;
mod fixture;
mod interruptions;
mod large;
mod limits;
mod page;
mod pages;
mod stops;
