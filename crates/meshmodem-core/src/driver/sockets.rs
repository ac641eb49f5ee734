//! The table of open sockets, and what they need of a driver.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::{Arc, Weak};

use async_trait::async_trait;

use crate::queue::Queue;
use crate::{ALL_NODES, Capabilities, Datagram, Delivery, Error, ErrorKind, Result};

/// The first of the ports that `bind(0)` picks from (RFC 6335).
const FIRST_DYNAMIC_PORT: u16 = 49152;

/// The side of a driver that sockets send through; see [`Hub::attach`](super::Hub::attach).
#[async_trait]
pub trait Carrier: Send + Sync {
    /// Sends a datagram, and returns when the modem confirms it. The hub has checked that the modem
    /// is joined and that the payload fits.
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery>;

    /// As [`Carrier::send`], for a whole packet, on a modem that offers the raw socket.
    async fn send_raw(&self, _packet: &[u8]) -> Result<Delivery> {
        Err(Error::only_udp())
    }

    /// Makes the modem's ports and groups those of [`Hub::ports`](super::Hub::ports) and
    /// [`Hub::groups`](super::Hub::groups). An error undoes the change that led to the call.
    ///
    /// A modem that takes them only while joined checks its limits here, and applies them on joining.
    /// A modem that delivers datagrams for all ports can keep the default.
    async fn rebind(&self) -> Result<()> {
        Ok(())
    }
}

/// The driver that sockets send through at present.
#[derive(Clone, Debug)]
pub(super) struct Attachment {
    pub(super) carrier: Weak<dyn Carrier>,
    pub(super) limits: Limits,
}

/// The payload size and the capabilities that the driver offers to sockets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) max_payload: usize,
    pub(crate) capabilities: Capabilities,
}

#[derive(Debug)]
struct Binding {
    queue: Arc<Queue<Datagram>>,
    groups: BTreeSet<Ipv6Addr>,
}

#[derive(Debug, Default)]
pub(crate) struct Sockets {
    pub(super) attachment: Option<Attachment>,
    pub(super) raw: Option<Arc<Queue<Vec<u8>>>>,
    ports: BTreeMap<u16, Binding>,
    /// Where the next search for a free port starts. Ports are not reused at once, so that a late
    /// reply does not reach a new socket.
    next_dynamic: u16,
}

impl Sockets {
    pub(super) fn bind(&mut self, port: u16) -> Result<(u16, Arc<Queue<Datagram>>)> {
        let in_use = |message: String| Error::new(ErrorKind::PortInUse, message);
        let port = match port {
            0 => self
                .free_port()
                .ok_or_else(|| in_use("every dynamic UDP port is bound".into()))?,
            _ if self.ports.contains_key(&port) => {
                return Err(in_use(format!("UDP port {port} is bound already")));
            }
            _ => port,
        };
        let queue = Arc::new(Queue::new());
        let binding = Binding {
            queue: queue.clone(),
            groups: BTreeSet::new(),
        };
        self.ports.insert(port, binding);
        Ok((port, queue))
    }

    fn free_port(&mut self) -> Option<u16> {
        let start = self.next_dynamic.max(FIRST_DYNAMIC_PORT);
        let mut candidates = (start..=u16::MAX).chain(FIRST_DYNAMIC_PORT..start);
        let port = candidates.find(|port| !self.ports.contains_key(port))?;
        self.next_dynamic = port.wrapping_add(1);
        Some(port)
    }

    pub(super) fn unbind(&mut self, port: u16) {
        self.ports.remove(&port);
    }

    pub(crate) fn unbind_raw(&mut self) {
        self.raw = None;
    }

    /// Adds a port to a multicast group or removes it, and returns whether that changed anything.
    pub(crate) fn set_member(&mut self, port: u16, group: Ipv6Addr, member: bool) -> bool {
        self.ports
            .get_mut(&port)
            .is_some_and(|binding| match member {
                true => binding.groups.insert(group),
                false => binding.groups.remove(&group),
            })
    }

    pub(super) fn ports(&self) -> BTreeSet<u16> {
        self.ports.keys().copied().collect()
    }

    pub(super) fn groups(&self) -> BTreeSet<Ipv6Addr> {
        self.ports
            .values()
            .flat_map(|binding| &binding.groups)
            .copied()
            .collect()
    }

    pub(super) fn groups_by_port(&self) -> BTreeMap<u16, BTreeSet<Ipv6Addr>> {
        let ports = self.ports.iter();
        ports
            .map(|(port, binding)| (*port, binding.groups.clone()))
            .collect()
    }

    /// The queue of the socket that wants what is sent to `to`.
    pub(super) fn queue_for(&self, to: SocketAddrV6) -> Option<&Queue<Datagram>> {
        let (binding, ip) = (self.ports.get(&to.port())?, to.ip());
        (!ip.is_multicast() || *ip == ALL_NODES || binding.groups.contains(ip))
            .then_some(&binding.queue)
    }

    pub(super) fn close(&mut self) {
        self.attachment = None;
        self.ports
            .values()
            .for_each(|binding| binding.queue.close());
        self.raw.iter().for_each(|queue| queue.close());
    }
}
