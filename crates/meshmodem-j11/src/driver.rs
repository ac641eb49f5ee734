//! What `open()` knows this vendor by.

use std::sync::Arc;

use meshmodem_core::driver::{Catalogue, Context};
use meshmodem_core::{Config, MeshModem, Result, async_trait};
use meshmodem_link::{Driver, Port, Syntax};
use meshmodem_wire::{Packet, Protocol};

use crate::Client;
use crate::modem::{self, Setup};
use crate::wire::{GetVersionRequest, Wire, attributes};

/// The driver for `j11:` URLs.
///
/// Its own keys are `coordinator`, the EUI-64 of the only coordinator that a device or router asks
/// for; `sleep`, which makes a device a sleeping one and lets a router or coordinator serve such
/// devices; and `poll_interval`, the seconds between a sleeping device's polls.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct J11;

#[async_trait]
impl Driver for J11 {
    fn name(&self) -> &'static str {
        Wire::NAME
    }

    fn baud(&self) -> u32 {
        115_200
    }

    fn keys(&self) -> &'static [&'static str] {
        Setup::KEYS
    }

    fn syntax(&self) -> Option<Syntax> {
        Some(Syntax::new(&Packet::<Wire>::new(GetVersionRequest)))
    }

    fn catalogue(&self) -> Option<Catalogue> {
        Some(Catalogue::new(attributes::rows(), Wire::ORDER))
    }

    fn validate(&self, config: &Config) -> Result<()> {
        Setup::new(config).map(drop)
    }

    async fn open(&self, port: Port, context: Context) -> Result<Arc<dyn MeshModem>> {
        let setup = Setup::new(&context.config)?;
        let client = Arc::new(Client::open(port, (&context).into()).await?);
        let opened = modem::open(client.clone(), setup, context).await;
        if opened.is_err() {
            client.close().await;
        }
        opened
    }
}
