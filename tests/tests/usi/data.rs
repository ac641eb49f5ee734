//! The payload limit and the pipeline.

use futures_util::future::{join, join_all};
use meshmodem::sim::{Fault, ModemOptions};
use meshmodem::{ErrorKind, Role, State};
use meshmodem_tests::{Bench, PORT, Pair, Station, model, soon};
use tokio::time::Instant;

use crate::{USI, kind};

/// The largest payload, every byte of it escaped, arrives. One more is refused and not sent.
async fn carries_at_most(
    Pair {
        coordinator,
        device,
    }: &Pair,
    limit: usize,
) {
    assert_eq!(device.info().max_payload, limit);
    let (sender, receiver) = (
        device.bind(0).await.unwrap(),
        coordinator.bind(PORT).await.unwrap(),
    );
    let to = (coordinator.membership().address, PORT);
    sender.send_to(&vec![0x7e; limit], to).await.unwrap();
    assert_eq!(
        soon(receiver.recv_from()).await.unwrap().payload,
        vec![0x7e; limit]
    );

    device.station.sim.take_requests();
    assert_eq!(
        kind(sender.send_to(&vec![0; limit + 1], to).await),
        ErrorKind::TooLarge
    );
    assert_eq!(device.station.sim.take_requests(), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn stock_buffers_carry_453_bytes() {
    // Of 1,020 bytes 2 are flags. Half the rest, less 8 of the indication and 48 of IPv6 and UDP.
    carries_at_most(&Bench::start().pair(USI).await, 453).await;
}

#[tokio::test(start_paused = true)]
async fn larger_buffers_raise_the_limit_up_to_the_mtu() {
    for (buffer, limit) in [(2048, 965), (4096, 1232)] {
        let bench = Bench::start();
        let [mut coordinator, device] = [Role::Coordinator, Role::Device].map(|role| {
            let options = ModemOptions::default().serial_buffer(buffer);
            let mut station = Station::new(bench.simulator.add_with(model(USI), &options), role);
            station
                .config
                .options
                .set("serial_buffer", &buffer.to_string());
            station
        });
        coordinator.list(&device);
        carries_at_most(&Pair::join(&coordinator, &device).await, limit).await;
    }
}

#[tokio::test(start_paused = true)]
async fn small_datagrams_go_three_at_a_time_and_large_ones_singly() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(USI).await;
    let (socket, modem) = (device.bind(0).await.unwrap(), &device.station.sim);
    let to = (coordinator.membership().address, PORT);
    socket.send_to(b"first", to).await.unwrap();
    for (payload, at_once) in [(&[0; 10][..], 3), (&[0; 453], 1)] {
        modem.take_requests();
        let sends = join_all((0..20).map(|_| socket.send_to(payload, to)));
        let (outcomes, sent) = join(sends, async {
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
            modem.take_requests()
        })
        .await;
        assert_eq!(sent, vec!["ADP Data.request"; at_once]);
        assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn leaving_ends_a_send_in_flight_and_is_not_taken_for_a_reset() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(USI).await;
    let (socket, start) = (device.bind(0).await.unwrap(), Instant::now());
    device.station.sim.fault(Fault::Unconfirmed);
    let send = socket.send_to(b"lost", (coordinator.membership().address, PORT));
    let (sent, left) = join(send, device.leave()).await;
    assert_eq!((kind(sent), left), (ErrorKind::NotJoined, Ok(())));
    assert_eq!((device.state(), device.counters().resets), (State::Idle, 0));
    assert!(start.elapsed().as_secs() < 5);
}
