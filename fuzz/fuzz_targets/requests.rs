#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| meshmodem_fuzz::requests::check(input));
