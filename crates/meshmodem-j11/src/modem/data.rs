//! Datagrams, ports and pings.

use std::collections::BTreeSet;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;

use meshmodem_core::driver::{Carrier, Direction, DropReason, Schedule};
use meshmodem_core::{
    ALL_NODES, Datagram, Delivery, Error, ErrorKind, Eui64, LinkQuality, Ping, Pong, Result, State,
    async_trait,
};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::module::Module;
use crate::client::status::tolerate;
use crate::wire::limits::{MAX_PORTS, RESERVED_PORTS};
use crate::wire::{
    Block, CloseUdpPortRequest, DataReceptionNotification, Encryption, GetUdpPortsRequest,
    OpenUdpPortRequest, ResultCode,
};

#[derive(Debug)]
pub(super) struct DataPath {
    module: Arc<Module>,
    /// Held while the module's ports are opened and closed.
    editing_ports: Mutex<()>,
    /// Datagrams wait here, so that the link holds only one and other requests pass the rest.
    schedule: Schedule<Ipv6Addr>,
}

impl DataPath {
    pub(super) fn new(module: Arc<Module>) -> Self {
        Self {
            module,
            editing_ports: Mutex::default(),
            schedule: Schedule::default(),
        }
    }

    pub(super) fn receive(&self, data: &DataReceptionNotification) {
        // The module does not say to which group a multicast went.
        let own = match data.multicast {
            true => ALL_NODES,
            false => self.module.info.eui64.link_local(),
        };
        let from = SocketAddrV6::new(data.source, data.source_port, 0, 0);
        let to = SocketAddrV6::new(own, data.destination_port, 0, 0);
        if let Some(tap) = &self.module.context.tap {
            tap.datagram(Direction::Modem, from, to, &data.data);
        }
        let link = LinkQuality::from_rssi(data.rssi.0);
        if let Some(reason) = self.reason_to_drop(data, link) {
            return self
                .module
                .hub()
                .tally()
                .drop_packet(reason, Some(data.source));
        }
        self.schedule.note_heard(data.source);
        let mut datagram = Datagram::new(from, to, data.data.clone(), Some(link));
        datagram.eui64 = self
            .module
            .setup
            .is_coordinator()
            .then(|| Eui64::from_ipv6(data.source));
        self.module.hub().deliver(datagram);
    }

    fn is_secure_enough(&self, encryption: Encryption) -> bool {
        encryption == Encryption::ENCRYPTED || self.module.context.config.allow_unsecured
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
        let is_admitted = match self.module.hub().state() {
            // An adopted network carries data before it counts as started.
            State::Joining | State::Joined(_) if self.module.setup.is_coordinator() => {
                let is_member = self.module.peers().accepts(sender, link);
                if !is_member && self.module.context.admission.allows(sender) {
                    // The notification that it has joined may have been damaged on the line.
                    self.module.request_sync();
                }
                is_member
            }
            // In a HAN, the group key shows that the coordinator has admitted the sender.
            State::Joined(network) => {
                self.module.setup.block() == Block::HAN || network.coordinator == data.source
            }
            _ => return Some(DropReason::Unbound),
        };
        (!is_admitted).then_some(DropReason::Unadmitted)
    }

    pub(super) async fn ping(&self, ping: &Ping) -> Result<Pong> {
        self.module.hub().check_ping(ping)?;
        let start = Instant::now();
        let mut pinging = self
            .module
            .checked(self.module.client.send_ping(ping.to, ping.size))
            .await?;
        let reply = async {
            let echo = self
                .module
                .poll_during(pinging.reply())
                .await
                .map_err(drop)?;
            if !self.is_secure_enough(echo.encryption) {
                self.module
                    .hub()
                    .tally()
                    .drop_packet(DropReason::Unsecured, Some(echo.source));
                return Err(());
            }
            Ok(echo)
        };
        let echo = self.module.hub().await_pong(ping, reply).await?;
        let link = LinkQuality::from_rssi(echo.rssi.0);
        if self.module.setup.is_coordinator() {
            // The reply counts as hearing the peer.
            self.module
                .peers()
                .accepts(Eui64::from_ipv6(echo.source), link);
        }
        Ok(Pong::new(echo.source, start.elapsed(), Some(link)))
    }

    /// Makes the module's ports those of the sockets. It has ports only in a network.
    pub(super) async fn sync_ports(&self) -> Result<()> {
        let _editing = self.editing_ports.lock().await;
        let is_ours = |port: &u16| !RESERVED_PORTS.contains(port);
        let open = self.module.client.request(GetUdpPortsRequest).await?.0;
        let open: BTreeSet<u16> = open.into_iter().filter(is_ours).collect();
        let wanted: BTreeSet<u16> = self
            .module
            .hub()
            .ports()
            .into_iter()
            .filter(is_ours)
            .collect();
        for &port in open.difference(&wanted) {
            let closed = self
                .module
                .client
                .request(CloseUdpPortRequest { port })
                .await;
            tolerate(closed, &[ResultCode::PORT_NOT_OPEN])?;
        }
        for &port in wanted.difference(&open) {
            let opened = self
                .module
                .client
                .request(OpenUdpPortRequest { port })
                .await;
            tolerate(opened, &[ResultCode::PORT_ALREADY_OPEN])?;
        }
        Ok(())
    }

    fn check_sockets(&self) -> Result<()> {
        let ports = self.module.hub().ports();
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
impl Carrier for DataPath {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        if self.module.setup.is_coordinator() {
            self.module
                .peers()
                .check_destination(Eui64::from_ipv6(*to.ip()))?;
        }
        let send = async {
            if let Some(tap) = &self.module.context.tap {
                tap.datagram(Direction::Host, from, to, payload);
            }
            let transmit = self.module.client.transmit(from.port(), to, payload);
            self.module.checked(transmit).await
        };
        self.schedule.send_alone(*to.ip(), send).await
    }

    async fn rebind(&self) -> Result<()> {
        self.check_sockets()?;
        if self.module.hub().state() == State::Idle {
            return Ok(());
        }
        // If a join is under way and the module takes no ports yet, that join opens them later.
        let too_early = [ResultCode::NOT_STARTED, ResultCode::NO_INITIAL_SETTINGS];
        tolerate(self.module.checked(self.sync_ports()).await, &too_early)
    }
}
