//! What `open()` knows this vendor by.

use std::sync::Arc;

use meshmodem_core::driver::{Catalogue, Context};
use meshmodem_core::{Config, MeshModem, Result, async_trait};
use meshmodem_link::{Driver, Port, Syntax};
use meshmodem_wire::{Packet, Protocol};

use crate::Client;
use crate::modem::{self, Setup};
use crate::wire::{Done, GetVersion, Wire, attributes};

/// The driver for `skstack:` URLs. It has no keys of its own, since it finds the dialect out.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Skstack;

#[async_trait]
impl Driver for Skstack {
    fn name(&self) -> &'static str {
        Wire::NAME
    }

    fn syntax(&self) -> Option<Syntax> {
        Some(Syntax::new(&Packet::<Wire>::new(GetVersion)).answer_ends_with::<Done>())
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
