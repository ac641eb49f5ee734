//! The imaginary hardware: stations that all hear each other, and answer at once.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::sync::Arc;

use meshmodem::driver::{Context, DropReason, Peers};
use meshmodem::{
    Datagram, Departure, Error, ErrorKind, Eui64, LinkQuality, Membership, PanId, Result, Role,
};
use parking_lot::Mutex;

pub type Medium = Arc<Mutex<Stations>>;

/// The quality of every link.
pub fn link() -> LinkQuality {
    LinkQuality::from_percent(100)
}

/// A station outlives its driver, as a modem outlives the process that opened it.
#[derive(Debug)]
pub struct Station {
    pub host: Context,
    pub network: Option<Membership>,
}

impl Station {
    /// Hands a datagram to the host. A coordinator takes only those of its members.
    pub fn receive(&self, sender: Eui64, mut datagram: Datagram) {
        let Context {
            config, hub, peers, ..
        } = &self.host;
        if config.role == Role::Coordinator {
            if !peers.accepts(sender, link()) {
                return hub
                    .tally()
                    .drop_packet(DropReason::Unadmitted, Some(*datagram.from.ip()));
            }
            datagram.eui64 = Some(sender);
        }
        hub.deliver(datagram);
    }
}

#[derive(Debug, Default)]
pub struct Stations(BTreeMap<Eui64, Station>);

impl Stations {
    /// Gives the station a new host. A coordinator's network runs on, and a device must join again.
    pub fn plug_in(&mut self, me: Eui64, host: Context) {
        if host.config.role != Role::Coordinator {
            self.remove(me, Departure::Lost);
        }
        let network = self.0.get(&me).and_then(|it| it.network);
        self.0.insert(me, Station { host, network });
    }

    pub fn networks(&self) -> impl Iterator<Item = Membership> {
        let members = self.0.values().filter_map(|it| it.network);
        members.filter(|it| it.address == it.coordinator)
    }

    /// The other stations in the network of `me`.
    pub fn neighbours(&self, me: Eui64) -> impl Iterator<Item = (Eui64, &Station)> {
        let id = |station: &Station| station.network.map(|it| it.coordinator);
        let mine = self.0.get(&me).and_then(id);
        let stations = self.0.iter().map(|(eui64, station)| (*eui64, station));
        stations.filter(move |(eui64, it)| *eui64 != me && mine.is_some() && id(it) == mine)
    }

    pub fn route(&self, me: Eui64, to: Ipv6Addr) -> Result<&Station> {
        let found = self.neighbours(me).find(|(it, _)| it.link_local() == to);
        let (_, station) = found.ok_or(Error::new(ErrorKind::NoRoute, "no such station"))?;
        Ok(station)
    }

    /// Starts a network, or takes up the one with this id that an earlier host left running.
    pub fn start(&mut self, me: Eui64, pan_id: PanId) -> Membership {
        let network = Membership::new(pan_id, me.link_local(), me.link_local());
        if self.0[&me].network != Some(network) {
            self.remove(me, Departure::Voluntary);
        }
        self.0.entry(me).and_modify(|it| it.network = Some(network));
        network
    }

    pub fn join(&mut self, me: Eui64, pan_id: PanId) -> Result<Membership> {
        let found = self.networks().find(|it| it.pan_id == pan_id);
        let mut network = found.ok_or(Error::new(ErrorKind::NoNetwork, "no such network"))?;
        let peers = &self.0[&Eui64::from_ipv6(network.coordinator)].host.peers;
        let key = &self.0[&me].host.config.credentials.psk;
        if peers.grant(me).is_none_or(|expected| expected.psk != *key) {
            let why = "the device is not admitted, or its key is wrong";
            return Err(Error::new(ErrorKind::AuthenticationFailed, why));
        }
        network.address = me.link_local();
        peers.joined(me, network.address, Some(link()));
        self.0.entry(me).and_modify(|it| it.network = Some(network));
        Ok(network)
    }

    /// Carries out the evictions that the coordinator `me` owes.
    pub fn evict(&mut self, me: Eui64, peers: &Peers) {
        while let Some(eviction) = peers.take_eviction(None) {
            if self.route(me, eviction.address).is_ok() {
                self.remove(eviction.eui64, Departure::Kicked);
            }
            peers.evicted(eviction, Ok(()));
        }
    }

    /// Takes a station out of its network, which ends if the station was its coordinator.
    pub fn remove(&mut self, who: Eui64, why: Departure) {
        let others: Vec<_> = self.neighbours(who).map(|(it, _)| it).collect();
        let Some(network) = self.0.get_mut(&who).and_then(|it| it.network.take()) else {
            return;
        };
        self.0[&who].host.hub.left(why);
        let coordinator = &self.0[&Eui64::from_ipv6(network.coordinator)];
        if network.address == network.coordinator {
            for device in others {
                self.remove(device, Departure::Lost);
            }
        } else if coordinator.network.is_some() {
            coordinator.host.peers.left(who, why);
        }
    }
}
