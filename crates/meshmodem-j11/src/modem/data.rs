//! Datagrams, ports and pings.

use std::collections::BTreeSet;
use std::net::SocketAddrV6;

use meshmodem_core::driver::{Carrier, Direction, DropReason};
use meshmodem_core::{
    ALL_NODES, Datagram, Delivery, Error, ErrorKind, Eui64, LinkQuality, Ping, Pong, Result, State,
    async_trait,
};
use tokio::time::Instant;

use super::node::Node;
use crate::client::status::tolerate;
use crate::wire::limits::{MAX_PORTS, RESERVED_PORTS};
use crate::wire::{
    Block, CloseUdpPortRequest, DataReceptionNotification, Encryption, GetUdpPortsRequest,
    OpenUdpPortRequest, ResultCode,
};

impl Node {
    pub(super) fn receive(&self, data: &DataReceptionNotification) {
        // The module does not say to which group a multicast went.
        let own = match data.multicast {
            true => ALL_NODES,
            false => self.info.eui64.link_local(),
        };
        let from = SocketAddrV6::new(data.source, data.source_port, 0, 0);
        let to = SocketAddrV6::new(own, data.destination_port, 0, 0);
        if let Some(tap) = &self.context.tap {
            tap.datagram(Direction::Modem, from, to, &data.data);
        }
        let link = LinkQuality::from_rssi(data.rssi.0);
        match self.reason_to_drop(data, link) {
            Some(reason) => self.hub().tally().drop_packet(reason, Some(data.source)),
            None => (self.hub()).deliver(Datagram::new(from, to, data.data.clone(), Some(link))),
        }
    }

    fn is_secure_enough(&self, encryption: Encryption) -> bool {
        encryption == Encryption::ENCRYPTED || self.context.config.allow_unsecured
    }

    fn reason_to_drop(
        &self,
        data: &DataReceptionNotification,
        link: LinkQuality,
    ) -> Option<DropReason> {
        if !self.is_secure_enough(data.encryption) {
            return Some(DropReason::Unsecured);
        }
        let sender = Eui64::from_ipv6(data.source);
        let is_admitted = match self.hub().state() {
            // An adopted network carries data before it counts as started.
            State::Joining | State::Joined(_) if self.setup.is_coordinator() => {
                self.accepts(sender, link)
            }
            // In a HAN, the group key shows that the coordinator has admitted the sender.
            State::Joined(network) => {
                self.setup.block() == Block::HAN || network.coordinator == data.source
            }
            _ => return Some(DropReason::Unbound),
        };
        (!is_admitted).then_some(DropReason::Unadmitted)
    }

    pub(super) async fn ping(&self, ping: &Ping) -> Result<Pong> {
        self.hub().check_ping(ping)?;
        let start = Instant::now();
        let mut pinging = self.call(self.client.send_ping(ping.to, ping.size)).await?;
        let reply = async {
            let echo = self.attentively(pinging.reply()).await.map_err(drop)?;
            if !self.is_secure_enough(echo.encryption) {
                self.hub()
                    .tally()
                    .drop_packet(DropReason::Unsecured, Some(echo.source));
                return Err(());
            }
            Ok(echo)
        };
        let echo = self.hub().await_pong(ping, reply).await?;
        let link = LinkQuality::from_rssi(echo.rssi.0);
        Ok(Pong::new(echo.source, start.elapsed(), Some(link)))
    }

    /// Makes the module's ports those of the sockets. It has ports only in a network.
    pub(super) async fn open_ports(&self) -> Result<()> {
        let _ports = self.ports.lock().await;
        let is_ours = |port: &u16| !RESERVED_PORTS.contains(port);
        let open = self.client.request(GetUdpPortsRequest).await?.0;
        let open: BTreeSet<u16> = open.into_iter().filter(is_ours).collect();
        let wanted: BTreeSet<u16> = self.hub().ports().into_iter().filter(is_ours).collect();
        for &port in open.difference(&wanted) {
            let closed = self.client.request(CloseUdpPortRequest { port }).await;
            tolerate(closed, &[ResultCode::PORT_NOT_OPEN])?;
        }
        for &port in wanted.difference(&open) {
            let opened = self.client.request(OpenUdpPortRequest { port }).await;
            tolerate(opened, &[ResultCode::PORT_ALREADY_OPEN])?;
        }
        Ok(())
    }

    fn check_sockets(&self) -> Result<()> {
        let ports = self.hub().ports();
        if let Some(port) = RESERVED_PORTS.iter().find(|port| ports.contains(port)) {
            let message = format!("this modem keeps UDP port {port} for itself: use another");
            return Err(Error::new(ErrorKind::PortInUse, message));
        }
        if ports.len() > MAX_PORTS {
            let message = format!("this modem holds {MAX_PORTS} UDP ports: drop a socket first");
            return Err(Error::new(ErrorKind::Busy, message));
        }
        Ok(())
    }
}

#[async_trait]
impl Carrier for Node {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        if let Some(tap) = &self.context.tap {
            tap.datagram(Direction::Host, from, to, payload);
        }
        self.call(self.client.transmit(from.port(), to, payload))
            .await
    }

    async fn rebind(&self) -> Result<()> {
        self.check_sockets()?;
        if self.hub().state() == State::Idle {
            return Ok(());
        }
        // A join that has not come so far opens the ports itself.
        let too_early = [ResultCode::NOT_STARTED, ResultCode::NO_INITIAL_SETTINGS];
        tolerate(self.call(self.open_ports()).await, &too_early)
    }
}
