//! A coordinator's CPU time and peak heap with 200 and 2,000 devices, on a pseudo-terminal and with
//! a state file.

use futures_util::{StreamExt, stream};
use meshmodem::config::Admit;
use meshmodem::{LinkQuality, Lqi, Network, Peer, Role};
use meshmodem_benches::{LINEAR, growth, row};
use meshmodem_tests::{PAN_ID, PORT, Station};
use tokio::sync::oneshot;

use super::lab::{Lab, enter, receive, runtime};

/// Emulated time passes this much faster, so that the many runs end within minutes.
const SPEED: u32 = 500;
/// Half of the joins that a CPX3 handles at once in CENELEC A.
const JOINS: usize = 4;

/// How a coordinator comes to admit its devices.
#[derive(Clone, Copy, PartialEq)]
enum Entry {
    Listed,
    Any,
    OneByOne,
}

pub fn measure() {
    for (case, entry) in [
        ("listed", Entry::Listed),
        ("admit = any", Entry::Any),
        ("admit() one by one", Entry::OneByOne),
    ] {
        let name = format!("cpx3, 2,000 over 200 devices, {case}");
        let [[small, large], heap] = growth(3, |factor| network(factor * 200, entry));
        let detail = format!("{small:.0} and {large:.0} ms");
        row(format!("{name}: CPU"), large / small, LINEAR, detail);
        // A write's buffer is freed on another thread, so each one counts here as if it were kept.
        if entry != Entry::OneByOne {
            let [small, large] = heap;
            let detail = format!("{small:.0} and {large:.0} kB");
            row(format!("{name}: heap"), large / small, LINEAR, detail);
        }
    }
}

/// A coordinator starts, every device joins and sends it a datagram, and it closes.
///
/// The result is the host's CPU time in milliseconds, and its peak heap in kilobytes.
fn network(size: usize, entry: Entry) -> [f64; 2] {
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
    let work = async {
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
    };
    let (host, before) = (runtime(), lab.host_time());
    let heap = allocation_counter::measure(|| host.block_on(work));
    let seconds = lab.host_time() - before;
    [seconds * 1e3, heap.bytes_max as f64 / 1e3]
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
