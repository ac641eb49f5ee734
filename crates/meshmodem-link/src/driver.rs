//! What `open()` needs of a vendor.

use std::fmt::Debug;
use std::sync::Arc;

use meshmodem_core::driver::{Catalogue, Context};
use meshmodem_core::{Config, MeshModem, Result, async_trait};

use crate::{Port, Syntax};

/// A vendor's driver.
#[async_trait]
pub trait Driver: Debug + Send + Sync {
    /// The vendor's name in URLs, in lower case.
    fn name(&self) -> &'static str;

    /// The baud rate that its modems usually have.
    fn baud(&self) -> u32 {
        115_200
    }

    /// Its own configuration keys, which it reads from [`Config::options`]. A driver from elsewhere
    /// starts them with its name and `_`, so that no key of a later release can take their place.
    fn keys(&self) -> &'static [&'static str] {
        &[]
    }

    /// How to recognise and decode its protocol.
    fn syntax(&self) -> Option<Syntax> {
        None
    }

    /// The attributes of its usual firmware, so that tools can check a value without a modem.
    fn catalogue(&self) -> Option<Catalogue> {
        None
    }

    /// Refuses a configuration that cannot work, before the port is opened. One that needs a
    /// capability which the modem lacks is `Unsupported`, here or at the latest on connecting.
    fn validate(&self, _config: &Config) -> Result<()> {
        Ok(())
    }

    /// Sets the modem up from whatever state it was left in, and attaches it to the context's hub.
    /// The hub is idle afterwards. A coordinator that was left running may resume its network when it
    /// is started. Here, and whenever it has restarted the stack, the driver calls [`Context::write_attributes`].
    ///
    /// When the modem restarts or the port is lost, the driver tells the hub that it is down,
    /// and is then finished: recovery closes it and calls this again. Closing it releases the
    /// port, and leaves the context open.
    async fn open(&self, port: Port, context: Context) -> Result<Arc<dyn MeshModem>>;
}
