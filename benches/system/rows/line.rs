//! How much of the line's time the drivers waste, on a paused clock and at the real baud rates.
//!
//! A driver and a bare host each get a world of their own, with the same seed and coordinator.

use std::net::{Ipv6Addr, SocketAddrV6};
use std::time::Duration;

use fastrand::Rng;
use futures_util::{StreamExt, stream};
use meshmodem::sim::Simulator;
use meshmodem::{Eui64, LinkQuality, Lqi, Network, cpx3, j11, plcsuite, usi};
use meshmodem_benches::Target::{AtLeast, AtMost, Cost};
use meshmodem_benches::row;
use meshmodem_tests::{Bench, Node, PAN_ID, PORT, Station};
use meshmodem_wire::Request;
use tokio::time::{Instant, sleep};

use super::bare::{Host, Script};
use super::lab::{enter, paused};

const DATAGRAMS: usize = 1024;
/// How many sends the application has under way, which is more than any modem takes.
const SENDERS: usize = 8;

struct World {
    _bench: Bench,
    coordinator: Node,
    device: Station,
    to: SocketAddrV6,
}

impl World {
    async fn new<P: Script>(eui64: Option<Eui64>) -> Self {
        let bench = Bench::on(Simulator::builder().paced(true).start());
        let (mut coordinator, mut device) = bench.stations(P::NAME, P::NAME);
        coordinator
            .config
            .peers
            .extend(eui64.map(meshmodem::Peer::new));
        device.config.eui64 = eui64.or(device.config.eui64);
        device.config.recovery = true;
        let coordinator = coordinator.open().await;
        let (socket, to) = enter(&*coordinator).await;
        tokio::spawn(async move { while socket.recv_from().await.is_ok() {} });
        sleep(Duration::from_secs(1)).await;
        Self {
            _bench: bench,
            coordinator,
            device,
            to,
        }
    }

    /// The seconds that `work` takes, in which the modem must confirm this many datagrams.
    async fn time<T>(&self, datagrams: usize, work: impl Future<Output = T>) -> f64 {
        let confirmed = || self.device.sim.stats().datagrams_confirmed;
        let (start, before) = (Instant::now(), confirmed());
        let _open = work.await;
        let time = start.elapsed();
        assert_eq!(confirmed() - before, datagrams as u64);
        sleep(Duration::from_secs(1)).await;
        assert!(self.coordinator.counters().datagrams_received > 0);
        time.as_secs_f64()
    }

    /// Sends without a driver, with as many datagrams unconfirmed as the protocol allows.
    async fn pump<P: Script>(&self, host: &mut Host<P>, from: Ipv6Addr, payloads: &[Vec<u8>]) {
        let window = P::window(payloads[0].len());
        for at in 0..payloads.len() + window {
            if at >= window {
                host.expect::<<P::Data as Request>::Reply>().await;
            }
            if let Some(payload) = payloads.get(at) {
                host.send(P::data(at as u8, from, self.to, payload)).await;
            }
        }
    }
}

pub fn sending() {
    for size in [64, 1232] {
        send::<cpx3::wire::Wire>(size, 0);
        send::<plcsuite::wire::Wire>(size, 0);
        send::<j11::wire::Wire>(size, 0);
        // Its confirm repeats only the first five bytes, so these look like the same request.
        send::<j11::wire::Wire>(size, 5);
    }
    // The largest that the stock firmware's serial buffers carry.
    for size in [64, 453] {
        send::<usi::wire::Wire>(size, 0);
    }
}

/// Sends random payloads, whose first `common` bytes are the same.
fn send<P: Script>(size: usize, common: usize) {
    let mut rng = Rng::with_seed(3);
    let mut payloads = vec![vec![0; size]; DATAGRAMS];
    (payloads.iter_mut()).for_each(|payload| rng.fill(&mut payload[common..]));
    let bare = paused(async {
        let world = World::new::<P>(None).await;
        let mut host = Host::<P>::on(&world.device.sim);
        let from = P::join(&mut host, false).await;
        // The first datagram waits for a route, which a driver has discovered on joining.
        world.pump(&mut host, from, &[vec![0]]).await;
        let all = world.pump(&mut host, from, &payloads);
        world.time(DATAGRAMS, all).await
    });
    let ours = paused(async {
        let world = World::new::<P>(None).await;
        let modem = world.device.open().await;
        let (socket, to) = &enter(&*modem).await;
        socket.send_to(&[0], *to).await.unwrap();
        let all = stream::iter(&payloads).for_each_concurrent(SENDERS, |payload| async move {
            socket.send_to(payload, *to).await.unwrap();
        });
        world.time(DATAGRAMS, all).await
    });
    let (alike, target) = match common {
        0 => ("", AtLeast(0.95)),
        _ => (" that start alike", Cost),
    };
    let [fast, slow] = [ours, bare].map(|time| (DATAGRAMS * size) as f64 / time);
    row(
        format!("{} sending {size} B{alike}: rate over bare", P::NAME),
        bare / ours,
        target,
        format!("{fast:.0} and {slow:.0} B/s"),
    );
}

pub fn opening() {
    for (case, scan) in [("with a scan", true), ("known network", false)] {
        open::<cpx3::wire::Wire>(case, scan, None, async |_| {});
        open::<plcsuite::wire::Wire>(case, scan, None, async |_| {});
        open::<j11::wire::Wire>(case, scan, None, async |_| {});
        open::<usi::wire::Wire>(case, scan, None, async |_| {});
    }
    // Only this makes a driver wait for a modem to restart.
    let other = Eui64([2, 0, 0, 0, 0, 0, 1, 0]);
    let readdress = async |host: &mut Host<plcsuite::wire::Wire>| host.readdress(other).await;
    open("restart and scan", true, Some(other), readdress);
}

fn open<P: Script>(
    case: &str,
    scan: bool,
    eui64: Option<Eui64>,
    first: impl AsyncFn(&mut Host<P>),
) {
    let payload = vec![0x55; 64];
    let (bare, needed) = paused(async {
        let world = World::new::<P>(eui64).await;
        let all = async {
            let mut host = Host::<P>::on(&world.device.sim);
            first(&mut host).await;
            let from = P::join(&mut host, scan).await;
            let one = std::slice::from_ref(&payload);
            world.pump(&mut host, from, one).await;
        };
        (world.time(1, all).await, world.device.sim.stats().requests)
    });
    let (ours, made) = paused(async {
        let world = World::new::<P>(eui64).await;
        let all = async {
            let modem = world.device.open().await;
            let socket = modem.bind(PORT).await.unwrap();
            let known = Network::new(PAN_ID, LinkQuality::from_lqi(Lqi(200)));
            let joined = if scan {
                modem.connect()
            } else {
                modem.join(&known)
            };
            joined.await.unwrap();
            socket.send_to(&payload, world.to).await.unwrap();
            (modem, socket)
        };
        (world.time(1, all).await, world.device.sim.stats().requests)
    });
    row(
        format!("{} first datagram, {case}: time over bare", P::NAME),
        ours / bare,
        // Without a scan, the time to find out what state the modem is in stands out.
        if scan { AtMost(1.05) } else { Cost },
        format!("{ours:.3} and {bare:.3} s, requests {made}:{needed}"),
    );
}
