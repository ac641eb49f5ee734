#![no_main]

use meshmodem::plcsuite::wire::Wire;

libfuzzer_sys::fuzz_target!(|input: &[u8]| meshmodem_fuzz::driver::check::<Wire>(input));
