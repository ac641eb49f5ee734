//! Allocations on the host's thread. The emulator and the other end have another.

use std::net::SocketAddrV6;
use std::sync::Arc;

use allocation_counter::measure as count;
use meshmodem::{cpx3, j11, plcsuite, usi};
use meshmodem_benches::Target::{AtMost, Cost};
use meshmodem_benches::row;
use meshmodem_benches::streams::{Vendor, deframe, frames, random, seal};
use meshmodem_tests::PORT;
use tokio::sync::Notify;

use super::lab::{Lab, VENDORS, enter, receive, runtime};

/// Enough for what a G3 driver does only every 128 packets.
const DATAGRAMS: u32 = 512;

pub fn measure() {
    framing::<cpx3::wire::Wire>();
    framing::<plcsuite::wire::Wire>();
    framing::<j11::wire::Wire>();
    framing::<usi::wire::Wire>();
    VENDORS.into_iter().for_each(datagrams);
}

fn framing<P: Vendor>() {
    let frames = frames::<P>(1280, random);
    let (stream, mut out) = (frames.concat(), Vec::with_capacity(4096));
    let counted = count(|| {
        assert_eq!(deframe::<P>(&stream), frames.len());
        for payload in stream.chunks(1280) {
            out.clear();
            seal::<P>(payload, &mut out);
        }
    });
    row(
        format!("{} framing: allocations", P::NAME),
        counted.count_total as f64,
        AtMost(0.0),
        format!("in {} frames each way", frames.len()),
    );
}

fn datagrams(vendor: &str) {
    let (mut lab, host) = (Lab::new(50), runtime());
    let (coordinator, device) = lab.bench.stations(vendor, vendor);
    let config = lab.serve(&device);
    let (_coordinator, far) = lab.run(async move {
        let coordinator = coordinator.open().await;
        let (socket, _) = enter(&*coordinator).await;
        (coordinator, Arc::new(socket))
    });
    let modem = host.block_on(meshmodem::open(&config)).unwrap();
    let (near, there) = host.block_on(enter(&*modem));
    let here = SocketAddrV6::new(host.block_on(modem.connect()).unwrap().address, PORT, 0, 0);
    let payload = |number: u32| [number as u8; 200];

    let send = |datagrams| {
        host.block_on(async {
            for number in 0..datagrams {
                near.send_to(&payload(number), there).await.unwrap();
            }
        });
    };
    let fetch = |datagrams| {
        // One at a time, or the hastened modem could overflow while the host waits for a core.
        let arrived = Arc::new(Notify::new());
        let (far, next) = (far.clone(), arrived.clone());
        let sender = lab.emulator.spawn(async move {
            for number in 0..datagrams {
                far.send_to(&payload(number), here).await.unwrap();
                next.notified().await;
            }
        });
        host.block_on(async {
            for _ in 0..datagrams {
                receive(&near).await;
                arrived.notify_one();
            }
            sender.await.unwrap();
        });
    };
    for (way, carry) in [("sent", &send as &dyn Fn(u32)), ("received", &fetch)] {
        // The first ones grow the buffers that all others use.
        carry(8);
        let counted = count(|| carry(DATAGRAMS));
        let each = |total: u64| total as f64 / f64::from(DATAGRAMS);
        row(
            format!("{vendor} driver: allocations per datagram {way}"),
            each(counted.count_total),
            Cost,
            format!("{:.0} B for 200 B of payload", each(counted.bytes_total)),
        );
    }
}
