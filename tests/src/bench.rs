//! Emulated modems, each with its configuration and its stored state.

use std::ops::Deref;
use std::sync::Arc;

use meshmodem::sim::{self, Simulator};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, Event, Membership, MeshModem, Opener, PanId, Peer, Role, State};
use tracing::Level;

use crate::{model, soon, wait_for};

/// The network of every [`config`].
pub const PAN_ID: PanId = PanId(0x781d);
/// A UDP port that every modem can bind.
pub const PORT: u16 = 61616;

/// A configuration for an emulated modem, with credentials for every vendor and recovery off.
pub fn config(modem: &sim::Modem, role: Role) -> Config {
    let text = format!(
        r#"
        modem = "{vendor}+sim:"
        role = "{role}"
        eui64 = "{eui64}"
        pan_id = {pan_id}
        channel = 4
        recovery = false

        [credentials]
        psk = "000102030405060708090a0b0c0d0e0f"
        password = "0123456789ABCDEF"
        "#,
        vendor = modem.model().vendor(),
        eui64 = modem.eui64(),
        pan_id = PAN_ID.0,
    );
    Config::parse(&text).unwrap()
}

/// A simulator. Keep it until the test ends: its modems stop when it is dropped.
#[derive(Debug)]
pub struct Bench {
    /// For links between modems, and for modems with options.
    pub simulator: Simulator,
}

impl Bench {
    /// A bench on a simulator with the default settings.
    pub fn start() -> Self {
        Self::on(Simulator::start())
    }

    /// A bench on this simulator.
    pub fn on(simulator: Simulator) -> Self {
        if let Ok(level) = std::env::var("MESHMODEM_TEST_LOG") {
            let level = if level == "trace" {
                Level::TRACE
            } else {
                Level::DEBUG
            };
            let logger = tracing_subscriber::fmt().with_max_level(level);
            // Another test may have been first.
            _ = logger.without_time().with_test_writer().try_init();
        }
        Self { simulator }
    }

    /// Adds a modem of the named model.
    pub fn add(&self, name: &str, role: Role) -> Station {
        Station::new(self.simulator.add(model(name)), role)
    }

    /// Adds a coordinator, and a device that it lists. Neither is open yet.
    pub fn stations(&self, coordinator: &str, device: &str) -> (Station, Station) {
        let mut coordinator = self.add(coordinator, Role::Coordinator);
        let device = self.add(device, Role::Device);
        coordinator.list(&device);
        (coordinator, device)
    }

    /// A coordinator and a device of one model, joined.
    pub async fn pair(&self, model: &str) -> Pair {
        self.pair_with(model, |_| {}).await
    }

    /// The same, with both configurations adjusted, for example to switch recovery on.
    pub async fn pair_with(&self, model: &str, adjust: impl Fn(&mut Config)) -> Pair {
        let (mut coordinator, mut device) = self.stations(model, model);
        adjust(&mut coordinator.config);
        adjust(&mut device.config);
        Pair::join(&coordinator, &device).await
    }
}

/// An emulated modem and what its host keeps. Clones share the modem and the store.
#[derive(Clone, Debug)]
pub struct Station {
    /// The emulated modem, for faults and its own counts.
    pub sim: sim::Modem,
    /// What it is opened with.
    pub config: Config,
    /// Its stored state, which outlasts closing and opening again.
    pub store: MemoryStore,
}

impl Station {
    /// A station with the usual [`config`] and an empty store.
    pub fn new(sim: sim::Modem, role: Role) -> Self {
        Self {
            config: config(&sim, role),
            store: MemoryStore::default(),
            sim,
        }
    }

    /// Adds `device` to the configuration's peers.
    pub fn list(&mut self, device: &Self) {
        self.config.peers.push(Peer::new(device.sim.eui64()));
    }

    /// An opener for this modem and store, to add a capture or to see opening fail.
    pub fn opener(&self) -> Opener {
        Opener::new().emulated(&self.sim).store(self.store.clone())
    }

    /// Opens the modem.
    pub async fn open(&self) -> Node {
        Node {
            modem: soon(self.opener().open(&self.config)).await.unwrap(),
            station: self.clone(),
        }
    }
}

/// An open modem, which it dereferences to.
#[derive(Clone, Debug)]
pub struct Node {
    /// The driver.
    pub modem: Arc<dyn MeshModem>,
    /// What it was opened from, and can be opened from again.
    pub station: Station,
}

impl Node {
    /// Its place in the network that it must be in.
    #[track_caller]
    pub fn membership(&self) -> Membership {
        match self.state() {
            State::Joined(membership) => membership,
            state => panic!("the modem is not joined, but {state:?}"),
        }
    }

    /// Sends a datagram from a free port to [`PORT`] of `other`, where it must arrive.
    pub async fn reaches(&self, other: &Self) {
        let sender = self.bind(0).await.unwrap();
        let receiver = other.bind(PORT).await.unwrap();
        let to = (other.membership().address, PORT);
        soon(sender.send_to(b"hello", to)).await.unwrap();
        assert_eq!(soon(receiver.recv_from()).await.unwrap().payload, b"hello");
    }
}

impl Deref for Node {
    type Target = dyn MeshModem;

    fn deref(&self) -> &Self::Target {
        &*self.modem
    }
}

/// A coordinator, and a device in its network.
#[derive(Clone, Debug)]
pub struct Pair {
    /// The coordinator.
    pub coordinator: Node,
    /// The device.
    pub device: Node,
}

impl Pair {
    /// Opens and connects both, and waits until the coordinator knows of the device.
    pub async fn join(coordinator: &Station, device: &Station) -> Self {
        let (coordinator, device) = (coordinator.open().await, device.open().await);
        let mut events = coordinator.events();
        soon(coordinator.connect()).await.unwrap();
        soon(device.connect()).await.unwrap();
        wait_for(&mut events, |event| matches!(event, Event::PeerJoined(_))).await;
        Self {
            coordinator,
            device,
        }
    }

    /// Data must flow both ways. [`PORT`] must be free on both.
    pub async fn exchange(&self) {
        self.device.reaches(&self.coordinator).await;
        self.coordinator.reaches(&self.device).await;
    }
}
