#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| larder_manager::fuzzing::messages(bytes));
