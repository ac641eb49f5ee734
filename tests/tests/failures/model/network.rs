//! The emulated network that takes the steps, and what its applications see.

use std::collections::BTreeSet;

use futures_util::FutureExt;
use futures_util::future::join_all;
use meshmodem::sim::Simulator;
use meshmodem::{
    ALL_NODES, Eui64, Event, Events, Info, Lqi, Password, Peer, Result, Role, State, UdpSocket,
};
use meshmodem_tests::{Bench, Node, PORT, Station, soon};
use tokio::task::unconstrained;
use tokio::time::{sleep, timeout};

use super::steps::{COORDINATOR, DEVICE_KEYS, DEVICES, Key, Step};
use crate::support::{MINUTE, SECOND, drain};

#[derive(Debug)]
pub struct Status {
    /// The devices in the coordinator's `peers()`.
    pub peers: BTreeSet<usize>,
    /// Whether each node's own state is `Joined`.
    pub is_joined: Vec<bool>,
}

/// A datagram that has reached an application.
#[derive(Debug)]
pub struct Arrival {
    pub from: usize,
    pub to: usize,
    /// The device that the datagram names as its sender.
    pub sender: Option<usize>,
}

struct Host {
    node: Node,
    socket: UdpSocket,
    events: Events,
}

impl Host {
    async fn open(station: &Station) -> Self {
        let node = station.open().await;
        let (socket, events) = (node.bind(PORT).await.unwrap(), node.events());
        Self {
            node,
            socket,
            events,
        }
    }
}

pub struct Network {
    hosts: Vec<Host>,
    is_cut_off: [bool; DEVICES + 1],
    /// Numbers the probes, so that a late datagram is not taken for one of a later probe.
    probes: u32,
    bench: Bench,
}

impl Network {
    /// Opens the devices, and a coordinator that lists the first of them.
    pub async fn open(modem: &str, seed: u64) -> Self {
        let bench = Bench::on(Simulator::builder().seed(seed).start());
        let mut hosts = Vec::new();
        let devices = DEVICE_KEYS.map(|key| (Role::Device, key, &[][..]));
        for (role, key, listed) in
            devices
                .into_iter()
                .chain([(Role::Coordinator, Key::A, &[0][..])])
        {
            let mut station = bench.add(modem, role);
            configure(&mut station, key, listed);
            hosts.push(Host::open(&station).await);
        }
        Self {
            hosts,
            is_cut_off: Default::default(),
            probes: 0,
            bench,
        }
    }

    pub fn coordinator_info(&self) -> Info {
        self.hosts[COORDINATOR].node.info()
    }

    /// Takes a step, and returns the outcome of its call.
    pub async fn take(&mut self, step: &Step) -> Result<()> {
        let node = |number: usize| &self.hosts[number].node;
        let coordinator = node(COORDINATOR);
        match *step {
            Step::Admit(device, key) => {
                let mut peer = Peer::new(eui64(device));
                (peer.psk, peer.password) = key.map(secrets).unzip();
                soon(coordinator.admit(peer)).await?;
            }
            Step::Kick(device) => soon(coordinator.kick(eui64(device))).await?,
            Step::Rekey => _ = soon(coordinator.rekey()).await?,
            Step::Connect(number) => _ = soon(node(number).connect()).await?,
            Step::Leave(number) => soon(node(number).leave()).await?,
            Step::ResetModem(number) => node(number).station.sim.reset(),
            Step::Unplug(number) => node(number).station.sim.unplug(),
            Step::Plug(number) => node(number).station.sim.plug(),
            Step::CutLink(device) => self.set_cut_off(device, true),
            Step::RestoreLink(device) => self.set_cut_off(device, false),
            Step::RestartHost(key, ref listed) => {
                soon(coordinator.close()).await?;
                let mut station = coordinator.station.clone();
                configure(&mut station, key, listed);
                self.hosts[COORDINATOR] = Host::open(&station).await;
            }
            Step::WaitMinutes(minutes) => sleep(minutes * MINUTE).await,
        }
        Ok(())
    }

    fn set_cut_off(&mut self, device: usize, is_cut_off: bool) {
        self.is_cut_off[device] = is_cut_off;
        let sim = |number: usize| &self.hosts[number].node.station.sim;
        for other in (0..=COORDINATOR).filter(|&other| other != device) {
            let quality = (!is_cut_off && !self.is_cut_off[other]).then_some(Lqi(200));
            (self.bench.simulator).set_link(sim(device), sim(other), quality);
        }
    }

    /// The events since the last call, each with the node that has reported it.
    pub fn events(&mut self) -> Vec<(usize, Event)> {
        let mut all = Vec::new();
        for (number, host) in self.hosts.iter_mut().enumerate() {
            all.extend(
                drain(&mut host.events)
                    .into_iter()
                    .map(|event| (number, event)),
            );
        }
        all
    }

    pub async fn status(&self) -> Status {
        // The call may fail while the modem is down.
        let peers = soon(self.hosts[COORDINATOR].node.peers())
            .await
            .unwrap_or_default();
        let is_joined = |host: &Host| matches!(host.node.state(), State::Joined(_));
        Status {
            peers: peers.iter().map(|peer| device_number(peer.eui64)).collect(),
            is_joined: self.hosts.iter().map(is_joined).collect(),
        }
    }

    /// Each device that believes itself joined sends to the coordinator and to all nodes, and the
    /// coordinator sends to it. Returns what arrives.
    pub async fn probe(&mut self) -> Vec<Arrival> {
        self.probes += 1;
        let payload = |from: usize, to: usize| format!("{} {from} {to}", self.probes).into_bytes();
        let mut sends = Vec::new();
        for (device, host) in self.hosts[..DEVICES].iter().enumerate() {
            if let State::Joined(membership) = host.node.state() {
                sends.push((device, membership.coordinator, payload(device, COORDINATOR)));
                sends.push((device, ALL_NODES, payload(device, device)));
                sends.push((
                    COORDINATOR,
                    membership.address,
                    payload(COORDINATOR, device),
                ));
            }
        }
        let sends = sends.iter().map(|(from, address, payload)| {
            timeout(
                20 * SECOND,
                self.hosts[*from].socket.send_to(payload, (*address, PORT)),
            )
        });
        join_all(sends).await;
        sleep(5 * SECOND).await;

        let mut arrivals = Vec::new();
        for (to, host) in self.hosts.iter().enumerate() {
            while let Some(datagram) = unconstrained(host.socket.recv_from()).now_or_never() {
                let datagram = datagram.unwrap();
                // A multicast has its sender in place of a receiver.
                let is_from = |&from: &usize| {
                    [payload(from, to), payload(from, from)].contains(&datagram.payload)
                };
                let sender = datagram.eui64.map(device_number);
                arrivals.extend((0..=COORDINATOR).find(is_from).map(|from| Arrival {
                    from,
                    to,
                    sender,
                }));
            }
        }
        arrivals
    }
}

fn configure(station: &mut Station, key: Key, listed: &[usize]) {
    let (config, (psk, password)) = (&mut station.config, secrets(key));
    config.recovery = true;
    (config.credentials.psk, config.credentials.password) = (Some(psk), Some(password));
    config.peers = listed
        .iter()
        .map(|&device| Peer::new(eui64(device)))
        .collect();
}

fn secrets(key: Key) -> (meshmodem::Key, Password) {
    let digit = format!("{key:?}");
    (
        digit.repeat(32).parse().unwrap(),
        digit.repeat(16).parse().unwrap(),
    )
}

/// The simulator numbers its modems from 1, in the order in which they are added.
fn eui64(device: usize) -> Eui64 {
    Eui64([2, 0, 0, 0, 0, 0, 0, device as u8 + 1])
}

pub fn device_number(eui64: Eui64) -> usize {
    usize::from(eui64.0[7]) - 1
}
