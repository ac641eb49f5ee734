//! The trait.

use std::any::Any;
use std::fmt::Debug;
use std::net::Ipv6Addr;
use std::sync::Arc;

use async_trait::async_trait;

use crate::{
    Attribute, AttributeRef, ChannelEnergy, Config, Counters, Error, Eui64, Events, Hop, Info,
    KnownPeer, Membership, Named, Network, Peer, PeerInfo, Ping, Pong, RawSocket, Result, Scan,
    Start, State, Typed, UdpSocket, Value,
};

/// A smart-grid modem of any vendor.
///
/// Calls may run at the same time. Each has a deadline, and each is cancel-safe: dropping its
/// future leaves the modem usable, though the request may still take effect. A call for another
/// role, or one that needs a [capability](crate::Capabilities) which the modem lacks, fails with
/// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported).
///
/// To implement it, use [`async_trait`](crate::async_trait) and the parts in [`driver`](crate::driver).
/// A method that is added later will have a default body, so implementations keep compiling.
#[async_trait]
pub trait MeshModem: Debug + Send + Sync {
    /// What the modem is and what it can do.
    fn info(&self) -> Info;

    /// Whether it is down, idle, joining or in a network.
    fn state(&self) -> State;

    /// Subscribes to its events. There can be any number of subscribers.
    fn events(&self) -> Events;

    /// The host's counts of frames, faults and drops.
    fn counters(&self) -> Counters;

    /// Looks for networks, and lists each once, the best first. Finding none is not an error.
    async fn discover(&self, scan: Scan) -> Result<Vec<Network>>;

    /// Joins a network, as a device or router. If it is in another one, it leaves that first.
    async fn join(&self, network: &Network) -> Result<Membership>;

    /// Starts a network, as a coordinator. If that network is running, nothing changes.
    async fn start_network(&self, start: Start) -> Result<Membership>;

    /// Gets into a network by role: starts one, or finds and joins the best in up to three scans.
    ///
    /// A device joins only the configuration's `pan_id`, if it has one.
    async fn connect(&self) -> Result<Membership> {
        crate::connect::connect(self).await
    }

    /// Leaves the network, or stops it as a coordinator, also one that an earlier process left
    /// running. Outside a network it does nothing.
    async fn leave(&self) -> Result<()>;

    /// Opens a UDP port; 0 picks a free one. The socket outlasts leaving and joining again.
    async fn bind(&self, port: u16) -> Result<UdpSocket>;

    /// Sends an ICMPv6 echo request and waits for the reply.
    async fn ping(&self, ping: Ping) -> Result<Pong>;

    /// The attributes that this modem has.
    fn attributes(&self) -> Arc<[Attribute]>;

    /// Reads an attribute. A table without an index gives a list of its valid entries, each a
    /// record with its `index`; an unused entry by itself is [`Value::Absent`].
    async fn get(&self, attribute: AttributeRef) -> Result<Value>;

    /// Writes an attribute. A read-only one, or a value out of range, is refused unsent.
    async fn set(&self, attribute: AttributeRef, value: Value) -> Result<()>;

    /// Lets a device join this coordinator, also one that was kicked. A device that has joined with
    /// another key is removed.
    async fn admit(&self, peer: Peer) -> Result<()>;

    /// Removes a device from this coordinator's network, and refuses it until it is admitted
    /// again. This holds even if the device cannot be reached.
    async fn kick(&self, peer: Eui64) -> Result<()>;

    /// The devices that have joined this coordinator.
    async fn peers(&self) -> Result<Vec<PeerInfo>>;

    /// Restarts the modem's stack: it is idle afterwards, with its attributes at their defaults.
    async fn reset(&self) -> Result<()>;

    /// Saves the state and releases the port. The modem itself stays in its network, except that a
    /// session with a smart meter is ended.
    async fn close(&self) -> Result<()>;

    /// Asks the modem whether it is alive and still as the host left it. The watchdog calls this.
    async fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The modem's own counts, under its own names. The default reads those that are attributes.
    async fn statistics(&self) -> Result<Vec<(String, u64)>> {
        crate::counters::from_attributes(self).await
    }

    /// Opens the socket for whole IPv6 packets. Needs [`RAW_IPV6`](crate::Capabilities::RAW_IPV6).
    async fn bind_raw(&self) -> Result<RawSocket> {
        Err(Error::only_udp())
    }

    /// The nodes on the way to `to`, ending with it. Needs
    /// [`PATH_DISCOVERY`](crate::Capabilities::PATH_DISCOVERY).
    async fn discover_path(&self, _to: Ipv6Addr) -> Result<Vec<Hop>> {
        Err(Error::unsupported("discover paths"))
    }

    /// Measures the energy on every channel. Needs [`ENERGY_SCAN`](crate::Capabilities::ENERGY_SCAN).
    async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        Err(Error::unsupported("measure the energy on channels"))
    }

    /// Gives the network a new group key, as a coordinator, and returns the peers that it could
    /// not reach. The old key is then dead on all others. Needs [`REKEY`](crate::Capabilities::REKEY).
    async fn rekey(&self) -> Result<Vec<Eui64>> {
        Err(Error::unsupported("change the group key"))
    }

    /// Every device that this coordinator lists, has in its network or has kicked, with its name.
    /// The default has only those of [`MeshModem::peers`].
    async fn known_peers(&self) -> Result<Vec<KnownPeer>> {
        let joined = self.peers().await?;
        Ok(joined.into_iter().map(KnownPeer::from).collect())
    }

    /// As [`MeshModem::admit`], and the device is still admitted after a restart. It keeps the name
    /// and keys that it is listed with, unless `peer` has others.
    #[doc(hidden)]
    async fn admit_permanently(&self, _peer: Peer) -> Result<()> {
        Err(Error::unsupported("store whom it admits"))
    }

    /// Takes the peers and attributes of a configuration that has been read again. If they do not
    /// suit the modem, nothing changes.
    #[doc(hidden)]
    async fn reload(&self, _config: &Config) -> Result<()> {
        Err(Error::unsupported("reload its configuration"))
    }

    /// The stored state as the text of a backup file. It holds the network's keys.
    #[doc(hidden)]
    async fn backup(&self) -> Result<String> {
        Err(Error::unsupported("back its state up"))
    }

    /// Lets go of the port until the result is dropped, so that another program can use it.
    #[doc(hidden)]
    async fn release_port(&self) -> Result<Box<dyn Any + Send + Sync>> {
        Err(Error::unsupported("release its port"))
    }

    /// The vendor's client, untyped. Applications call `client` instead.
    fn any_client(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        None
    }
}

impl dyn MeshModem + '_ {
    /// Reads an attribute as its own type.
    pub async fn read<T: Typed>(&self, attribute: Named<T>) -> Result<T> {
        typed(attribute, self.get(attribute.into()).await?)
    }

    /// Writes an attribute as its own type.
    pub async fn write<T: Typed>(&self, attribute: Named<T>, value: T) -> Result<()> {
        self.set(attribute.into(), value.into()).await
    }

    /// The vendor's typed client, if the modem is that vendor's and is up.
    ///
    /// Recovery replaces the client, so fetch it for each use.
    pub fn client<C: Any + Send + Sync>(&self) -> Option<Arc<C>> {
        self.any_client()?.downcast().ok()
    }
}

/// The value that was read of `attribute`, as its own type.
pub(crate) fn typed<T: Typed>(attribute: Named<T>, value: Value) -> Result<T> {
    T::from_value(value).ok_or_else(|| {
        let attribute = AttributeRef::from(attribute);
        Error::argument(format!(
            "{attribute} has no single value: give the index of an entry in use"
        ))
    })
}
