//! What `demo` and `conform` share, whose networks last only as long as they run.

use meshmodem::config::Credentials;
use meshmodem::{Key, Result, driver};

/// Emulated time runs 200 times faster, so that a scan of 15 seconds takes a moment.
#[cfg(feature = "sim")]
pub fn simulator() -> meshmodem::sim::Simulator {
    meshmodem::sim::Simulator::builder().speed(200).start()
}

/// A key for G3 and a password for Wi-SUN.
pub fn random_credentials() -> Result<Credentials> {
    let mut credentials = Credentials::default();
    credentials.psk = Some(Key::new(driver::random()?));
    credentials.set("password", &hex::encode(driver::random::<8>()?))?;
    Ok(credentials)
}
