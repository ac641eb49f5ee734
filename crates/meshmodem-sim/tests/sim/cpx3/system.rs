//! The System Block and the serial boot.

use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Fault, Model, ModemOptions, Simulator};

use super::host::*;

const PING: &[u8] = b"\x7e\0\0\0\0\0\0\0\0\x7e";
const PONG: &[u8] = b"\x7e\0\0\x10\0\0\x1d\x8a\xc8\x70\x7e";
const BOOTUP: &[u8] = b"\x7e\0\0\x20\x03\x2d\xe0\x10\xff\x7e";
const RESET: SystemResetRequest = SystemResetRequest {
    mode: 0,
    interval: 0,
};
/// An address, a length of 2, the complement of 1 + 2, and the data.
const SEGMENT: &[u8] = b"\0\0\0\x04\x02\0\0\0\xfc\xff\xff\xff\x01\x02";

async fn cold(simulator: &Simulator, options: ModemOptions) -> Host {
    let mut host = Host::on(simulator.add_with(Model::Cpx3, &options.cold(true)));
    assert_eq!(host.read().await, [0x80]);
    host
}

async fn converse(host: &mut Host, turns: &[(&[u8], &[u8])]) {
    for (said, answer) in turns {
        host.write(said).await;
        assert_eq!(host.read().await, *answer, "after {said:02x?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_booted_modem_is_silent_until_asked_and_ignores_a_wrong_crc() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::Cpx3);
    converse(
        &mut host,
        &[(b"\x7e\0\0\0\0\0\0\0\x01\x7e", b""), (PING, PONG)],
    )
    .await;
    assert_ne!(host.ask(SystemVersionRequest).await.system_version, 0);
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn a_reset_boots_from_flash_and_leaves_the_channels_uninitialised() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    host.send(RESET).await;
    assert_eq!(host.read().await, BOOTUP);
    host.expect_discard(AdpmResetRequest).await;
}

#[tokio::test(start_paused = true)]
async fn only_the_reset_pin_ends_the_fatal_state() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::Cpx3);
    host.modem.fault(Fault::Fatal);
    host.write(PING).await;
    host.expect::<SystemRebootRequestIndication>().await;
    host.send(RESET).await;
    converse(&mut host, &[(PING, b"")]).await;
    host.modem.reset();
    converse(&mut host, &[(b"", BOOTUP), (PING, PONG)]).await;
}

#[tokio::test(start_paused = true)]
async fn a_modem_without_flash_needs_its_firmware_after_every_reset() {
    let simulator = Simulator::start();
    let mut host = cold(&simulator, ModemOptions::default().boot_segments(3)).await;
    for _ in 0..2 {
        converse(
            &mut host,
            &[
                (SEGMENT, b"\xa1"),
                (b"\xc1\x94", b"\xcf"),
                (b"\xaa", b"\x81"),
            ],
        )
        .await;
        converse(
            &mut host,
            &[
                (SEGMENT, b"\x82"),
                (SEGMENT, b"\xb0"),
                (b"", BOOTUP),
                (PING, PONG),
            ],
        )
        .await;
        host.send(RESET).await;
        assert_eq!(host.read().await, [0x80]);
    }
}

/// Renesas's library takes no further signal once it has been asked for a fifth.
#[tokio::test(start_paused = true)]
async fn the_loader_asks_for_just_the_four_segments_of_renesass_image() {
    let simulator = Simulator::start();
    let mut host = cold(&simulator, ModemOptions::default()).await;
    let first = [b"\0\xd0\x07\x20", &SEGMENT[4..]].concat();
    converse(
        &mut host,
        &[
            (&first, b"\xa1"),
            (b"\xc1\x44", b"\xcf"),
            (b"\xaa", b"\x81"),
            (SEGMENT, b"\x82"),
            (SEGMENT, b"\x83"),
            (SEGMENT, b"\xb0"),
        ],
    )
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_loader_asks_again_after_silence_frames_damage_and_an_unknown_rate() {
    let simulator = Simulator::start();
    let mut host = cold(&simulator, ModemOptions::default()).await;
    let damaged = [&SEGMENT[..13], b"\x03"].concat();
    let again = b"\x80";
    converse(&mut host, &[(b"", again), (PING, again), (&damaged, again)]).await;
    converse(
        &mut host,
        &[(SEGMENT, b"\xa1"), (b"\xc1\xf4", again), (SEGMENT, b"\xa1")],
    )
    .await;
    converse(
        &mut host,
        &[
            (b"\xc1\x44", b"\xcf"),
            (b"\xaa", b"\x81"),
            (&damaged, b"\x81"),
            (b"", again),
        ],
    )
    .await;
}
