//! The serial line and its faults.

use std::io::ErrorKind;
use std::time::Duration;

use meshmodem_sim::{Fault, FaultRate, Model, Simulator};
use meshmodem_usi::wire::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep};

use super::host::*;

/// What a modem sends for one probe under `fault`. The next probe must be answered cleanly.
async fn answer_under(fault: Fault) -> Vec<Vec<u8>> {
    let simulator = Simulator::start();
    let Host {
        modem, mut port, ..
    } = Host::new(&simulator);
    modem.fault(fault);
    port.write_all(PROBE).await.unwrap();
    let answer = pieces(&mut port).await;
    port.write_all(PROBE).await.unwrap();
    assert_eq!(pieces(&mut port).await, [REFUSAL]);
    answer
}

#[tokio::test(start_paused = true)]
async fn a_split_frame_keeps_its_bytes() {
    for (fault, count) in [(Fault::Split, 2), (Fault::ByteAtATime, REFUSAL.len())] {
        let answer = answer_under(fault).await;
        assert_eq!((answer.len(), answer.concat()), (count, REFUSAL.to_vec()));
    }
}

#[tokio::test(start_paused = true)]
async fn damage_changes_one_frame_as_named() {
    assert_eq!(
        answer_under(Fault::DropByte).await.concat().len(),
        REFUSAL.len() - 1
    );
    assert_eq!(
        answer_under(Fault::InsertByte).await.concat().len(),
        REFUSAL.len() + 1
    );
    let flipped = answer_under(Fault::FlipByte).await.concat();
    assert_eq!(
        flipped
            .iter()
            .zip(REFUSAL)
            .map(|(a, b)| (a ^ b).count_ones())
            .sum::<u32>(),
        1
    );
    let cut = answer_under(Fault::CutFrame).await.concat();
    assert!(REFUSAL.starts_with(&cut) && (1..REFUSAL.len()).contains(&cut.len()));
    let noisy = answer_under(Fault::Noise).await.concat();
    assert!(noisy.ends_with(REFUSAL) && noisy.len() > REFUSAL.len());
}

#[tokio::test(start_paused = true)]
async fn a_reply_is_doubled_or_missing_once() {
    assert_eq!(
        answer_under(Fault::DoubleReply).await.concat(),
        REFUSAL.repeat(2)
    );
    for fault in [
        Fault::MissingReply,
        Fault::Reset,
        Fault::Silence(Duration::from_secs(30)),
    ] {
        assert!(answer_under(fault).await.is_empty(), "{fault:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_holds_up_the_next_but_a_constant_delay_does_not_add_up() {
    let delay = Duration::from_secs(3);
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator);
    host.modem.fault(Fault::LateReply(delay));
    for _ in 0..2 {
        let start = Instant::now();
        host.send(AdpResetRequest).await;
        host.send(AdpLeaveRequest).await;
        for id in [16, 15] {
            assert_eq!(host.expect::<AdpStatusIndication>().await.request_id, id);
            assert_eq!(start.elapsed(), delay);
        }
        host.modem
            .set_fault_rate(FaultRate::always(Fault::Delay(delay)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_paced_line_takes_ten_bits_a_byte_and_holds_the_writer_back() {
    let simulator = Simulator::builder().paced(true).start();
    let mut host = Host::new(&simulator);
    let start = Instant::now();
    host.port.write_all(&[0; 11_520]).await.unwrap();
    assert!(start.elapsed() > Duration::from_millis(600));
    host.send(AdpResetRequest).await;
    host.expect::<AdpStatusIndication>().await;
    assert!((1001..1005).contains(&start.elapsed().as_millis()));
}

#[tokio::test(start_paused = true)]
async fn the_seed_decides_which_frames_a_rate_hits() {
    async fn run(seed: u64) -> Vec<Vec<u8>> {
        let simulator = Simulator::builder().seed(seed).start();
        let mut host = Host::new(&simulator);
        host.modem.set_fault_rate("flip=0.25".parse().unwrap());
        for _ in 0..400 {
            host.port.write_all(PROBE).await.unwrap();
        }
        pieces(&mut host.port).await
    }
    let frames = run(1).await;
    assert!((70..130).contains(&frames.iter().filter(|frame| *frame != REFUSAL).count()));
    assert_eq!(frames, run(1).await);
    assert_ne!(frames, run(2).await);
}

#[tokio::test(start_paused = true)]
async fn noise_at_a_rate_comes_only_before_a_connections_first_frame() {
    let simulator = Simulator::start();
    let modem = simulator.add(Model::Usi);
    modem.set_fault_rate("noise".parse().unwrap());
    for _ in 0..2 {
        let mut port = modem.connect().unwrap();
        port.write_all(&PROBE.repeat(2)).await.unwrap();
        let clean: Vec<_> = pieces(&mut port)
            .await
            .iter()
            .map(|frame| frame == REFUSAL)
            .collect();
        assert_eq!(clean, [false, true]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_modem_stays_joined_through_a_hang_up_and_unplugging() {
    let simulator = Simulator::start();
    let (
        mut coordinator,
        Host {
            modem, mut port, ..
        },
    ) = Host::pair(&simulator).await;
    let (read, ()) = tokio::join!(port.read_u8(), async { modem.fault(Fault::HangUp) });
    assert_eq!(read.unwrap_err().kind(), ErrorKind::UnexpectedEof);
    assert_eq!(
        port.write(PROBE).await.unwrap_err().kind(),
        ErrorKind::BrokenPipe
    );
    modem.unplug();
    assert_eq!(modem.connect().unwrap_err().kind(), ErrorKind::NotFound);
    modem.plug();
    let mut device = Host::on(modem);
    drop(port);
    assert!(device.reaches(&mut coordinator, 0).await);
}

#[tokio::test(start_paused = true)]
async fn a_planned_reset_takes_the_chosen_request_and_the_stack() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator).await;
    host.modem.fault_after(1, Fault::Reset);
    assert_eq!(host.adp_get(0x0f, 0).await, Ok(vec![8]));
    host.send(AdpLeaveRequest).await;
    sleep(Duration::from_secs(1)).await;
    host.port.write_all(PROBE).await.unwrap();
    assert_eq!(pieces(&mut host.port).await, [REFUSAL]);
}

#[tokio::test(start_paused = true)]
async fn only_what_is_confirmed_as_sent_is_counted() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    for (fault, status) in [
        (Fault::Busy, Some(Status::BUSY)),
        (Fault::Loss, Some(Status::NO_ACK)),
        (Fault::Unconfirmed, None),
    ] {
        device.modem.fault(fault);
        device.send(data(packet(0, 60))).await;
        assert_eq!(
            device
                .next::<AdpDataConfirm>()
                .await
                .map(|confirm| confirm.status),
            status
        );
    }
    assert_eq!(coordinator.received().await, None);
    assert!(device.reaches(&mut coordinator, 0).await);
    assert_eq!(device.modem.stats().datagrams_confirmed, 1);
}

#[tokio::test(start_paused = true)]
async fn a_new_latency_replaces_the_old_one() {
    let simulator = Simulator::start();
    let Host {
        modem, mut port, ..
    } = Host::new(&simulator);
    for latency in [10, 1000, 0].map(Duration::from_millis) {
        modem.set_fault_rate(FaultRate::always(Fault::Delay(latency)));
        let start = Instant::now();
        port.write_all(PROBE).await.unwrap();
        port.read_exact(&mut [0; REFUSAL.len()]).await.unwrap();
        assert_eq!(start.elapsed(), latency);
    }
}
