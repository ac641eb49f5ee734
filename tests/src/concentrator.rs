//! A coordinator that polls its devices, of which some are absent. Tests and benchmarks share it.

use std::collections::HashSet;
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use meshmodem::sim::Simulator;
use meshmodem::{Config, Event, Lqi, Peer, Role, UdpSocket};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use crate::{Bench, Node, PORT, Station, soon};

const REQUEST: [u8; 64] = [0x55; 64];
/// How long the application waits before it sends to an absent device again.
const POLL_PAUSE: Duration = Duration::from_secs(1);
/// A round of readings that takes this long is given up.
const LONGEST_ROUND: Duration = Duration::from_secs(600);

/// A network at the real baud rates, for a paused clock.
#[derive(Debug)]
pub struct Concentrator {
    /// The simulator.
    pub bench: Bench,
    /// The coordinator.
    pub coordinator: Node,
    /// A device with recovery on, which sends nothing but its keepalive.
    pub idle: Node,
    /// The devices that need no host. They stay present, and echo.
    pub present: Vec<Ipv6Addr>,
    /// The devices that [`Concentrator::switch_off`] makes absent. They relay for nobody. On the
    /// power line, every second one is two hops away, so a send on its old route is confirmed.
    pub absent: Vec<(Station, Ipv6Addr)>,
    /// A socket of the coordinator.
    pub socket: Arc<UdpSocket>,
    sends: JoinSet<()>,
}

impl Concentrator {
    /// Starts the network, and waits until every device has joined.
    pub async fn start(model: &str, present: usize, absent: usize) -> Self {
        let bench = Bench::on(Simulator::builder().paced(true).start());
        let (mut coordinator, mut idle) = bench.stations(model, model);
        let (simulator, size) = (&bench.simulator, present + absent + 2);
        let near = [coordinator.sim.clone()];
        // With both secrets, each device would also search the other medium for ever.
        let mut credentials = coordinator.config.credentials.clone();
        match model {
            "j11" => credentials.psk = None,
            _ => credentials.password = None,
        }
        let hostless = simulator.add_devices(present, &credentials, &near);
        let absent = Vec::from_iter((0..absent).map(|_| bench.add(model, Role::Device)));
        let listed = absent.iter().map(|station| station.sim.eui64());
        let listed = listed.chain(hostless.iter().copied()).map(Peer::new);
        coordinator.config.peers.extend(listed);
        if model.starts_with("cpx3") {
            let sized = Config::new(&format!("cpx3:port?nodes={size}"));
            coordinator.config.options = sized.unwrap().options;
        }
        (coordinator.config.recovery, idle.config.recovery) = (true, true);
        simulator.set_link(&coordinator.sim, &idle.sim, Some(Lqi(200)));
        let (coordinator, idle) = (coordinator.open().await, idle.open().await);
        soon(coordinator.connect()).await.unwrap();
        connect(&idle).await;

        let mut joined = Vec::new();
        for (at, station) in absent.into_iter().enumerate() {
            let is_far = at % 2 == 1 && model != "j11";
            let parent = if is_far { &idle } else { &coordinator };
            simulator.set_link(&parent.station.sim, &station.sim, Some(Lqi(200)));
            let node = station.open().await;
            connect(&node).await;
            joined.push((station, node.membership().address));
        }
        let present = soon(async {
            loop {
                sleep(Duration::from_secs(60)).await;
                let mut peers = coordinator.peers().await.unwrap();
                peers.retain(|peer| hostless.binary_search(&peer.eui64).is_ok());
                if peers.len() == present {
                    break Vec::from_iter(peers.iter().map(|peer| peer.address));
                }
            }
        });
        let present = present.await;
        // The last devices to join have yet to discover their routes.
        sleep(Duration::from_secs(60)).await;
        Self {
            socket: Arc::new(coordinator.bind(PORT).await.unwrap()),
            sends: JoinSet::new(),
            absent: joined,
            present,
            coordinator,
            idle,
            bench,
        }
    }

    /// Cuts the power of the devices that are to be absent.
    pub fn switch_off(&self) {
        (self.absent.iter()).for_each(|(station, _)| station.sim.power_off());
    }

    /// Sends to each absent device over and over, until this is dropped.
    pub fn poll_absent(&mut self) {
        for &(_, to) in &self.absent {
            let socket = self.socket.clone();
            self.sends.spawn(async move {
                loop {
                    _ = socket.send_to(&REQUEST, (to, PORT)).await;
                    sleep(POLL_PAUSE).await;
                }
            });
        }
    }

    /// How long one send takes, and whether it is confirmed.
    pub async fn time_send(&self, to: Ipv6Addr) -> (Duration, bool) {
        let start = Instant::now();
        let outcome = self.socket.send_to(&REQUEST, (to, PORT)).await;
        (start.elapsed(), outcome.is_ok())
    }

    /// How long a send to an absent device takes to fail, once its old route is gone.
    pub async fn time_failing_send(&self) -> Duration {
        let to = self.absent[0].1;
        self.time_send(to).await;
        let (time, is_confirmed) = self.time_send(to).await;
        assert!(!is_confirmed);
        time
    }

    /// The slowest of 20 sends to present devices, some seconds apart, and how many of them failed.
    pub async fn slowest_healthy_send(&self) -> (Duration, usize) {
        let (mut slowest, mut failures) = (Duration::ZERO, 0);
        let idle = [self.idle.membership().address];
        for &to in idle.iter().chain(&self.present).cycle().take(20) {
            sleep(Duration::from_millis(13_700)).await;
            let (time, is_confirmed) = self.time_send(to).await;
            slowest = slowest.max(time);
            failures += usize::from(!is_confirmed);
        }
        (slowest, failures)
    }

    /// How often a healthy device gives its network up, and so joins again, within `time`.
    pub async fn count_rejoins(&self, time: Duration) -> usize {
        let (mut events, mut rejoins) = (self.coordinator.events(), 0);
        let count = async {
            while let Some(event) = events.recv().await {
                rejoins += usize::from(matches!(event, Event::PeerJoined(_)));
            }
        };
        _ = timeout(time, count).await;
        rejoins
    }

    /// Sends to all present devices at once, with the absent ones spread among them if asked.
    /// Returns the time until the last present one has answered, unless one never does.
    pub async fn read_round(&mut self, with_absent: bool) -> Option<Duration> {
        let mut order = self.present.clone();
        let step = order.len() / self.absent.len() + 1;
        for (at, (_, to)) in self.absent.iter().enumerate().filter(|_| with_absent) {
            order.insert(at * step, *to);
        }
        let start = Instant::now();
        for to in order {
            let socket = self.socket.clone();
            (self.sends).spawn(async move { _ = socket.send_to(&REQUEST, (to, PORT)).await });
        }
        let mut awaited: HashSet<_> = self.present.iter().copied().collect();
        let answers = async {
            while !awaited.is_empty() {
                awaited.remove(self.socket.recv_from().await.unwrap().from.ip());
            }
            start.elapsed()
        };
        timeout(LONGEST_ROUND, answers).await.ok()
    }
}

/// A coordinator that is busy with many joins turns some away.
async fn connect(device: &Node) {
    soon(async { while device.connect().await.is_err() {} }).await;
}
