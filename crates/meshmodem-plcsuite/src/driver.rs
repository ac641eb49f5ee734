//! What `open()` calls.

use std::sync::Arc;

use meshmodem_core::driver::{Catalogue, Context};
use meshmodem_core::{Config, MeshModem, Result, async_trait};
use meshmodem_g3::driver::Setup;
use meshmodem_link::{Driver, Port, Syntax};
use meshmodem_wire::{Packet, Protocol};

use crate::Client;
use crate::modem::{self, Phy};
use crate::wire::{GetSystemInfoRequest, Wire};

/// The driver for plcSUITE's G3 firmware, behind `plcsuite:` URLs.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PlcSuite;

#[async_trait]
impl Driver for PlcSuite {
    fn name(&self) -> &'static str {
        Wire::NAME
    }

    fn baud(&self) -> u32 {
        57_600
    }

    fn keys(&self) -> &'static [&'static str] {
        Phy::KEYS
    }

    fn syntax(&self) -> Option<Syntax> {
        Some(Syntax::new(&Packet::<Wire>::new(GetSystemInfoRequest)))
    }

    fn catalogue(&self) -> Option<Catalogue> {
        Some(modem::catalogue())
    }

    fn validate(&self, config: &Config) -> Result<()> {
        Phy::new(config, Setup::without_route_b(config)?.band).map(drop)
    }

    async fn open(&self, port: Port, context: Context) -> Result<Arc<dyn MeshModem>> {
        let client = Arc::new(Client::new(port, (&context).into()));
        let opened = modem::open(client.clone(), context).await;
        if opened.is_err() {
            client.close().await;
        }
        opened
    }
}
