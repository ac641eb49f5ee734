//! Which handle of the dongle has which socket's port.

use std::collections::BTreeSet;

use meshmodem_core::driver::Hub;
use meshmodem_core::{Error, ErrorKind, Result};
use tokio::sync::Mutex;

use crate::Client;
use crate::wire::limits::{ECHONET_PORT, FREE_HANDLES, RESERVED_PORTS};
use crate::wire::{Handle, SetPort};

const ECHONET_HANDLE: Handle = Handle(1);
const FIRST_FREE_HANDLE: u8 = 3;
const FREE: u16 = 0;
/// What a handle has after a command whose answer was lost. No socket has this port.
const UNKNOWN: u16 = 0xffff;

/// The ports of the handles from the third on. A meter's reader needs none of them.
#[derive(Debug, Default)]
pub(super) struct Ports(Mutex<[u16; FREE_HANDLES]>);

/// The sockets' ports that need a free handle.
fn wanted(hub: &Hub) -> BTreeSet<u16> {
    let mut ports = hub.ports();
    ports.retain(|port| *port != ECHONET_PORT && !RESERVED_PORTS.contains(port));
    ports
}

impl Ports {
    /// Fails if the dongle cannot have the ports of all sockets.
    pub(super) fn check(hub: &Hub) -> Result<()> {
        if let Some(port) = hub
            .ports()
            .into_iter()
            .find(|port| RESERVED_PORTS.contains(port))
        {
            let message = format!("this modem keeps UDP port {port} for itself: use another");
            return Err(Error::new(ErrorKind::PortInUse, message));
        }
        if wanted(hub).len() > FREE_HANDLES {
            let message = format!(
                "this modem holds {FREE_HANDLES} UDP ports besides {ECHONET_PORT}: drop a socket first"
            );
            return Err(Error::new(ErrorKind::Busy, message));
        }
        Ok(())
    }

    /// The dongle has been reset.
    pub(super) async fn forget(&self) {
        *self.0.lock().await = [FREE; FREE_HANDLES];
    }

    /// Makes the dongle's ports those of the sockets.
    pub(super) async fn sync(&self, client: &Client, hub: &Hub) -> Result<()> {
        let mut table = self.0.lock().await;
        let (wanted, before) = (wanted(hub), *table);
        let mut missing = wanted.iter().filter(|port| !before.contains(port));
        for (handle, held) in (FIRST_FREE_HANDLE..).map(Handle).zip(&mut *table) {
            let port = match wanted.contains(held) {
                true => *held,
                false => missing.next().copied().unwrap_or(FREE),
            };
            if port != *held {
                *held = UNKNOWN;
                client.request(SetPort { handle, port }).await?;
                *held = port;
            }
        }
        Ok(())
    }

    /// The handle to send from this port with. A port that is still missing is opened first.
    pub(super) async fn handle(&self, client: &Client, hub: &Hub, port: u16) -> Result<Handle> {
        if port == ECHONET_PORT {
            return Ok(ECHONET_HANDLE);
        }
        if !self.0.lock().await.contains(&port) {
            self.sync(client, hub).await?;
        }
        let mut handles = (FIRST_FREE_HANDLE..).zip(*self.0.lock().await);
        let found = handles
            .find(|&(_, held)| held == port)
            .map(|(handle, _)| Handle(handle));
        found.ok_or_else(|| {
            Error::new(
                ErrorKind::Busy,
                format!("the dongle has no handle left for port {port}"),
            )
        })
    }
}
