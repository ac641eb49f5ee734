//! A service in this process. Its connections are in memory, so that the clock can stay paused.

use std::future::ready;
use std::sync::Arc;

use meshmodem::link::Port;
use meshmodem::{Config, Error, ErrorKind, MeshModem, Opener, Result};
use parking_lot::Mutex;
use tokio::io::DuplexStream;
use tokio::task::JoinSet;

/// As much as a Unix socket holds.
const BUFFER: usize = 200 << 10;

type Running = (Arc<dyn MeshModem>, JoinSet<()>);

/// The place at which a service may be running. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Service(Arc<Mutex<Option<Running>>>);

impl Service {
    /// A service of this modem.
    pub fn of(modem: &Arc<dyn MeshModem>) -> Self {
        let service = Self::default();
        service.start(modem);
        service
    }

    /// Serves this modem from now on.
    pub fn start(&self, modem: &Arc<dyn MeshModem>) {
        *self.0.lock() = Some((modem.clone(), JoinSet::new()));
    }

    /// Ends the service and its connections, and gives its modem back.
    pub fn stop(&self) -> Option<Arc<dyn MeshModem>> {
        self.0.lock().take().map(|running| running.0)
    }

    /// A bare connection.
    pub fn connect(&self) -> Result<DuplexStream> {
        let mut running = self.0.lock();
        let (modem, connections) = running
            .as_mut()
            .ok_or(Error::new(ErrorKind::LinkDown, "no service is running"))?;
        let (client, server) = tokio::io::duplex(BUFFER);
        connections.spawn(meshmodem_service::server::serve_connection(
            modem.clone(),
            server,
        ));
        Ok(client)
    }

    /// A client, which connects again by itself if `recovery` is on.
    pub async fn client(&self, recovery: bool) -> Result<Arc<dyn MeshModem>> {
        let (service, mut config) = (self.clone(), Config::new("service:memory")?);
        config.recovery = recovery;
        let port = move || {
            ready(
                service
                    .connect()
                    .map(|stream| Port::new("the service", stream)),
            )
        };
        Opener::new().port(port).open(&config).await
    }
}
