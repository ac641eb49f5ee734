//! The host's CPU time and peak heap at two sizes, on pseudo-terminals and with state files.

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use meshmodem::config::Admit;
use meshmodem::{ALL_NODES, LinkQuality, Lqi, Network, PanId, Peer, Role};
use meshmodem_benches::{LINEAR, growth, row};
use meshmodem_tests::{PAN_ID, PORT, Station};
use tokio::sync::oneshot;

use super::lab::{Lab, VENDORS, enter, receive, runtime};

/// Emulated time passes this much faster, so that the many runs end within minutes.
const SPEED: u32 = 500;
/// Half of the joins that a CPX3 handles at once in CENELEC A.
const JOINS: usize = 4;

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    bytes: f64,
}

impl Cost {
    fn of(lab: &Lab, work: impl Future<Output = ()>) -> Self {
        let (host, before) = (runtime(), lab.host_time());
        let heap = allocation_counter::measure(|| host.block_on(work));
        Self {
            seconds: lab.host_time() - before,
            bytes: heap.bytes_max as f64,
        }
    }
}

/// Prints the growth from `size` to ten times that.
fn compare(name: &str, size: usize, rounds: usize, with_heap: bool, run: impl Fn(usize) -> Cost) {
    let [[small, large], heap] = growth(rounds, |factor| {
        let cost = run(factor * size);
        [cost.seconds * 1e3, cost.bytes / 1e3]
    });
    let detail = format!("{small:.0} and {large:.0} ms");
    row(format!("{name}: CPU"), large / small, LINEAR, detail);
    if with_heap {
        let [small, large] = heap;
        let detail = format!("{small:.0} and {large:.0} kB");
        row(format!("{name}: heap"), large / small, LINEAR, detail);
    }
}

/// How a coordinator comes to admit its devices.
#[derive(Clone, Copy, PartialEq)]
enum Entry {
    Listed,
    Any,
    OneByOne,
}

pub fn devices() {
    for (case, entry) in [
        ("listed", Entry::Listed),
        ("admit = any", Entry::Any),
        ("admit() one by one", Entry::OneByOne),
    ] {
        // A write's buffer is freed on another thread, so each one counts here as if it were kept.
        let with_heap = entry != Entry::OneByOne;
        let name = format!("cpx3, 2,000 over 200 devices, {case}");
        compare(&name, 200, 3, with_heap, |size| network(size, entry));
    }
}

/// A coordinator starts, every device joins and sends it a datagram, and it closes.
fn network(size: usize, entry: Entry) -> Cost {
    let mut lab = Lab::new(SPEED);
    let (mut config, _) = lab.single("cpx3", Role::Coordinator);
    let devices = Vec::from_iter((0..size).map(|_| lab.bench.add("cpx3", Role::Device)));
    let peers = Vec::from_iter(devices.iter().map(|device| Peer::new(device.sim.eui64())));
    let sized = meshmodem::Config::new(&format!("cpx3:port?nodes={size}"));
    config.options = sized.unwrap().options;
    match entry {
        Entry::Listed => config.peers.clone_from(&peers),
        Entry::Any => config.admit = Admit::Any,
        Entry::OneByOne => {}
    }
    let (start, started) = oneshot::channel();
    let crowd = lab.emulator.spawn(async move {
        started.await.unwrap();
        stream::iter(devices)
            .for_each_concurrent(JOINS, report)
            .await;
    });
    Cost::of(&lab, async {
        let modem = meshmodem::open(&config).await.unwrap();
        let (socket, _) = enter(&*modem).await;
        for peer in peers.into_iter().filter(|_| entry == Entry::OneByOne) {
            modem.admit(peer).await.unwrap();
        }
        start.send(()).unwrap();
        for _ in 0..size {
            receive(&socket).await;
        }
        crowd.await.unwrap();
        assert_eq!(modem.peers().await.unwrap().len(), size);
        modem.close().await.unwrap();
    })
}

async fn report(device: Station) {
    let modem = device.open().await;
    let network = Network::new(PAN_ID, LinkQuality::from_lqi(Lqi(200)));
    // The hastened modem gives up on a host that has to wait for a core.
    while modem.join(&network).await.is_err() {}
    let coordinator = modem.membership().coordinator;
    let socket = modem.bind(PORT).await.unwrap();
    socket
        .send_to(&[0x55; 64], (coordinator, PORT))
        .await
        .unwrap();
}

pub fn modems() {
    for vendor in VENDORS {
        let name = format!("{vendor}, 200 over 20 modems in a process");
        // Most of this time is the kernel's, and varies so much that it needs many rounds.
        compare(&name, 20, 31, true, |size| process(vendor, size));
    }
}

/// All open at once, each starts a network of its own and sends 20 datagrams, and all close.
fn process(vendor: &str, size: usize) -> Cost {
    // On ext4, making a file takes longer the more were deleted lately, and that growth is not ours.
    let mut lab = Lab::new(SPEED).without_disk();
    let configs = Vec::from_iter((1..=size).map(|number| {
        let (mut config, _) = lab.single(vendor, Role::Coordinator);
        config.pan_id = Some(PanId(number as u16));
        config
    }));
    Cost::of(&lab, async {
        let tasks = configs.into_iter().map(|config| {
            tokio::spawn(async move {
                let modem = meshmodem::open(&config).await.unwrap();
                let (socket, _) = enter(&*modem).await;
                for number in 0..20 {
                    let payload = [number; 64];
                    socket.send_to(&payload, (ALL_NODES, PORT)).await.unwrap();
                }
                modem
            })
        });
        for modem in join_all(tasks).await {
            modem.unwrap().close().await.unwrap();
        }
    })
}
