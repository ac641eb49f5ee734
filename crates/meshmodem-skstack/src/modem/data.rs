//! Datagrams and pings.

use std::net::SocketAddrV6;
use std::sync::Arc;

use meshmodem_core::driver::{Carrier, Direction, DropReason};
use meshmodem_core::{
    Datagram, Delivery, ErrorKind, Eui64, LinkQuality, Ping, Pong, Result, State, async_trait,
};
use tokio::time::Instant;

use super::coordinator::Coordinator;
use super::dongle::Dongle;
use super::ports::Ports;
use crate::client::status::has_code;
use crate::wire::limits::{ECHONET_PORT, PANA_PORT};
use crate::wire::{ErrorCode, Received};

#[derive(Debug)]
pub(super) struct DataPath {
    pub(super) dongle: Arc<Dongle>,
    pub(super) coordinator: Arc<Coordinator>,
}

impl DataPath {
    pub(super) fn receive(&self, data: &Received) {
        // These are the dongle's own, and one of them holds the Route-B id.
        if [data.source_port, data.destination_port].contains(&PANA_PORT) {
            return;
        }
        let dongle = &*self.dongle;
        let from = SocketAddrV6::new(data.source, data.source_port, 0, 0);
        let to = SocketAddrV6::new(data.destination, data.destination_port, 0, 0);
        if let Some(tap) = &dongle.context.tap {
            tap.datagram(Direction::Modem, from, to, &data.data.bytes);
        }
        let link = data
            .signal
            .map(|level| LinkQuality::from_rssi(level.rssi()));
        if let Some(reason) = self.reason_to_drop(data, link) {
            return dongle.hub().tally().drop_packet(reason, Some(data.source));
        }
        let mut datagram = Datagram::new(from, to, data.data.bytes.clone(), link);
        datagram.eui64 = (dongle.setup.is_coordinator).then(|| Eui64::from_ipv6(data.source));
        dongle.hub().deliver(datagram);
    }

    fn reason_to_drop(&self, data: &Received, link: Option<LinkQuality>) -> Option<DropReason> {
        let (dongle, sender) = (&*self.dongle, Eui64::from_ipv6(data.source));
        let is_secure_enough = data.secured || dongle.context.config.allow_unsecured;
        let is_admitted = match dongle.hub().state() {
            // An adopted network carries data before it counts as started.
            State::Joining | State::Joined(_) if dongle.setup.is_coordinator => {
                match is_secure_enough {
                    true => self.coordinator.accepts(sender, data.secured, link),
                    // Anyone can send this, so it does not count as hearing the peer.
                    false => dongle.context.admission.allows(sender),
                }
            }
            State::Joined(network) => network.coordinator == data.source,
            _ => return Some(DropReason::Unbound),
        };
        match (is_admitted, is_secure_enough) {
            (false, _) => Some(DropReason::Unadmitted),
            (true, false) => Some(DropReason::Unsecured),
            (true, true) => None,
        }
    }

    /// The dongle chooses a ping's size itself.
    pub(super) async fn ping(&self, ping: &Ping) -> Result<Pong> {
        let (dongle, start) = (&*self.dongle, Instant::now());
        dongle.hub().check_ping(ping)?;
        let mut pinging = dongle.checked(dongle.client.send_ping(ping.to)).await?;
        match dongle.hub().await_pong(ping, pinging.reply()).await {
            Ok(from) => Ok(Pong::new(from, start.elapsed(), None)),
            // A ping that was never sent must not make recovery give the network up.
            Err(error) if error.kind() == ErrorKind::Timeout => {
                dongle.client.require_transmit_time().await.and(Err(error))
            }
            Err(error) => Err(error),
        }
    }
}

#[async_trait]
impl Carrier for DataPath {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        let Dongle {
            client,
            context,
            ports,
            setup,
            ..
        } = &*self.dongle;
        if setup.is_coordinator {
            context
                .peers
                .check_destination(Eui64::from_ipv6(*to.ip()))?;
            self.coordinator.require_session()?;
        }
        if let Some(tap) = &context.tap {
            tap.datagram(Direction::Host, from, to, payload);
        }
        let send = async {
            let handle = ports.handle(client, &context.hub, from.port()).await?;
            client.transmit(handle, to, payload).await
        };
        self.dongle.checked(send).await.map_err(|error| {
            match from.port() != ECHONET_PORT && has_code(&error, ErrorCode::EXECUTION_FAILED) {
                true => error.hint(format_args!(
                    "it may not open ports without writing its flash, so try port {ECHONET_PORT}"
                )),
                false => error,
            }
        })
    }

    async fn rebind(&self) -> Result<()> {
        let dongle = &*self.dongle;
        Ports::check(dongle.hub())?;
        // Joining or starting opens the ports.
        if dongle.hub().state() == State::Idle {
            return Ok(());
        }
        dongle
            .checked(dongle.ports.sync(&dongle.client, dongle.hub()))
            .await
    }
}
