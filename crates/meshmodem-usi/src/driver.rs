//! What `open()` knows this vendor by.

use std::sync::Arc;

use meshmodem_core::driver::{Catalogue, Context};
use meshmodem_core::{Config, MeshModem, Result, async_trait};
use meshmodem_g3::driver::Setup;
use meshmodem_link::{Driver, Port, Syntax};
use meshmodem_wire::{Packet, Protocol};

use crate::client::{CATALOGUE, GREETING};
use crate::wire::Wire;
use crate::{Client, SerialBuffer};

const SERIAL_BUFFER: &str = "serial_buffer";

/// The driver for `usi:` URLs. Its own key is `serial_buffer`; see [`SerialBuffer`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Usi;

fn settings(config: &Config) -> Result<(SerialBuffer, Setup)> {
    let size = config
        .options
        .number(SERIAL_BUFFER, SerialBuffer::STOCK.0..=u16::MAX)?;
    Ok((
        size.map_or(SerialBuffer::STOCK, SerialBuffer),
        Setup::with_route_b(config)?,
    ))
}

#[async_trait]
impl Driver for Usi {
    fn name(&self) -> &'static str {
        Wire::NAME
    }

    fn baud(&self) -> u32 {
        115_200
    }

    fn keys(&self) -> &'static [&'static str] {
        &[SERIAL_BUFFER]
    }

    fn syntax(&self) -> Option<Syntax> {
        Some(Syntax::new(&Packet::<Wire>::new(GREETING)))
    }

    fn catalogue(&self) -> Option<Catalogue> {
        Some(CATALOGUE.clone())
    }

    fn validate(&self, config: &Config) -> Result<()> {
        settings(config).map(drop)
    }

    async fn open(&self, port: Port, context: Context) -> Result<Arc<dyn MeshModem>> {
        let (buffer, setup) = settings(&context.config)?;
        let client = Client::open(port, buffer, (&context).into()).await?;
        crate::modem::open(client, buffer, setup, context).await
    }
}
