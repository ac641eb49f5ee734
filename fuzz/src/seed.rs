//! Writes each target's starting inputs into `corpus/TARGET`.

use std::{fs, io, path::Path};

// The build is instrumented, and this has what the instrumentation calls.
use libfuzzer_sys as _;
use meshmodem::{cpx3, j11, plcsuite, skstack, usi};
use meshmodem_fuzz::{
    Seeds, Vendor, driver, files, firmware, frames, ipv6, messages, requests, text,
};

fn main() -> io::Result<()> {
    vendor::<cpx3::wire::Wire>()?;
    vendor::<j11::wire::Wire>()?;
    vendor::<plcsuite::wire::Wire>()?;
    vendor::<skstack::wire::Wire>()?;
    vendor::<usi::wire::Wire>()?;
    write("files", files::seeds())?;
    write("firmware", firmware::seeds())?;
    write("ipv6", ipv6::seeds())?;
    write("requests", requests::seeds())?;
    write("text", text::seeds())
}

fn vendor<P: Vendor>() -> io::Result<()> {
    write(&format!("{}_frames", P::NAME), frames::seeds::<P>())?;
    write(&format!("{}_messages", P::NAME), messages::seeds::<P>())?;
    write(&format!("{}_driver", P::NAME), driver::seeds::<P>())
}

fn write(target: &str, seeds: Seeds) -> io::Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("corpus")
        .join(target);
    fs::create_dir_all(&folder)?;
    (seeds.iter().enumerate())
        .try_for_each(|(at, seed)| fs::write(folder.join(format!("seed-{at}")), seed))
}
