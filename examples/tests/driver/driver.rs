//! What `Opener` calls to check a configuration and to open a modem.

use std::sync::Arc;

use meshmodem::config::Admit;
use meshmodem::driver::{Catalogue, Context, Peers, Turn};
use meshmodem::link::{Driver, Port};
use meshmodem::wire::ByteOrder;
use meshmodem::{Config, Error, Eui64, MeshModem, Result, async_trait};

use crate::medium::Medium;
use crate::modem::{Modem, check_peer};
use crate::parts::{DEFAULT_RETRIES, ROWS};

#[derive(Debug)]
pub struct Acme(pub Medium);

#[async_trait]
impl Driver for Acme {
    fn name(&self) -> &'static str {
        "acme"
    }

    fn validate(&self, config: &Config) -> Result<()> {
        config.credentials.require_psk()?;
        if config.admit == Admit::Any {
            return Err(Error::unsupported("admit any device"));
        }
        config.peers.iter().try_for_each(check_peer)
    }

    async fn open(&self, _: Port, context: Context) -> Result<Arc<dyn MeshModem>> {
        let eui64 = context.eui64().await?;
        self.0.lock().plug_in(eui64, context.clone());
        let evictions = tokio::spawn(evict_when_owed(
            self.0.clone(),
            eui64,
            context.peers.clone(),
        ));
        let modem = Arc::new(Modem {
            eui64,
            medium: self.0.clone(),
            context,
            retries: DEFAULT_RETRIES.into(),
            catalogue: Catalogue::new(ROWS.iter().copied(), ByteOrder::Big),
            turn: Turn::default(),
            evictions,
        });
        modem.context.hub.attach(&modem, &modem.info());
        Ok(modem)
    }
}

/// Some evictions follow from no call, such as that of a device which is not admitted again in time.
async fn evict_when_owed(medium: Medium, me: Eui64, peers: Peers) {
    loop {
        peers.wait_for_eviction().await;
        medium.lock().evict(me, &peers);
    }
}
