//! The library that Larder has the engine load: into each web process as an extension, and into each network process as
//! a GIO module. Each kind of process calls only its own entry point.

mod engine_string;
mod network;
mod web;
