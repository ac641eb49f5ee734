//! Frames that the serial line damages.

use meshmodem::sim::Fault;
use meshmodem_tests::each_model;
use tokio::time::{sleep, timeout};

use crate::support::*;

each_model!(
    a_damaged_frame_spares_the_one_right_behind_it,
    a_damaged_reply_gives_no_wrong_value
);

async fn a_damaged_frame_spares_the_one_right_behind_it(model: &str) {
    // A plcSUITE modem holds data back until the host, or its watchdog, acknowledges what came before.
    let limit = if model.starts_with("plcsuite") {
        30 * SECOND
    } else {
        SECOND
    };
    let (_bench, pair) = unattended(model).await;
    let (node, sockets) = (&pair.device, Sockets::bind(&pair).await);
    let (sim, network) = (&node.station.sim, node.membership());
    let arrive = |payload| assert!(sim.inject(&udp(network.coordinator, network.address, payload)));
    let faults = [
        Fault::FlipByte,
        Fault::DropByte,
        Fault::InsertByte,
        Fault::CutFrame,
    ];
    // Enough rounds to hit the length and each other field of the header.
    for (round, fault) in faults.into_iter().cycle().take(400).enumerate() {
        sim.fault(fault);
        arrive(b"damaged");
        arrive(b"whole");
        let whole = async {
            loop {
                match &sockets.device.recv_from().await.unwrap().payload[..] {
                    b"whole" => break,
                    // SKSTACK's lines have no checksum, so a flipped bit of a payload goes unnoticed.
                    other if model == "skstack" && fault == Fault::FlipByte => {
                        let flipped = other
                            .iter()
                            .zip(b"damaged")
                            .map(|(a, b)| (a ^ b).count_ones());
                        assert!(
                            other.len() == 7 && flipped.sum::<u32>() <= 1,
                            "round {round}"
                        );
                    }
                    other => assert_eq!(other, b"damaged", "{fault:?} in round {round}"),
                }
            }
        };
        let arrived = timeout(limit, whole).await;
        assert!(arrived.is_ok(), "{fault:?} in round {round}");
        sleep(SECOND).await;
    }
    let counters = node.counters();
    assert!(counters.damaged_frames >= 100, "{counters:?}");
}

async fn a_damaged_reply_gives_no_wrong_value(model: &str) {
    let (_bench, node) = &idle(model).await;
    let known = constants(node).await;
    for (attribute, right) in known.iter().cycle().take(200) {
        node.station.sim.fault(Fault::FlipByte);
        if let Ok(value) = node.get(attribute.clone()).await {
            assert_eq!(&value, right, "{attribute}");
        }
        sleep(SECOND).await;
    }
    assert_eq!(constants(node).await, known);
}
