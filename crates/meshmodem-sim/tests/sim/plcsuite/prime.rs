use meshmodem_plcsuite::wire::*;
use meshmodem_sim::plcsuite::Event;
use meshmodem_sim::{Model, Simulator};

use super::host::{Host, hex};

const REGISTER: (u8, &str, &str) = (0x08, "0000 0000", "0000 02000000ba5e 02000000ba5e");

#[tokio::test(start_paused = true)]
async fn the_base_node_echoes_data_while_the_host_is_attached() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuitePrime).await;
    let data = "0100 05 06 0000 00000000 abcd";
    let refused = (0x00, data, "0200 05 06 0000 00000000 ff00");
    host.script(&[
        refused,
        (0x09, "", "0300"),
        (0x08, "0100 0600 020000000009", "fd00"),
        REGISTER,
        (0x0c, "0400 0100 01", "ff00"),
        (0x10, "0300 414243", "0000 0300 414243 0100 0000"),
        (
            0x00,
            "0100 05 06 0900 00000000 ab",
            "0200 05 06 0900 00000000 fd00",
        ),
        (0x00, data, "0200 05 06 0000 00000000 0000"),
    ])
    .await;
    assert_eq!(
        host.payload(0x00).await,
        hex("0300 06 05 0100 00000000 0000 00000000 abcd")
    );
    host.script(&[
        (0x03, "2400 4000", "0000 2400 0100 01 4000 0400 01000000"),
        (0x0f, "4000 4100", "0000"),
        (0x0d, "1100 0100 04", "0000"),
        (0x0d, "1100 0100 05", "0200"),
        (0x03, "1100 4000", "0000 1100 0100 04 4000 0400 00000000"),
        (0x02, "a300 a400", "0000 a300 0200 0000 a400 0400 01000000"),
        (0x11, "0900", "0200 0900"),
        (0x11, "0100", "0000 0100"),
        refused,
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn either_side_opens_and_closes_connections_in_mac_mode() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuitePrime).await;
    host.enter_mode(DeviceMode::MAC_NO_APPEMU, SystemFlags::empty())
        .await;
    let connect = "fd00 0a00 01 03 0000 02000000ba5e";
    host.script(&[
        (0x0a, connect, "ff00"),
        (0x10, "0100 41", "0300"),
        REGISTER,
        (0x0a, connect, "0000 0100 fd00 0600 000000000000"),
        (0x00, "0100 ab", "0000"),
    ])
    .await;
    assert_eq!(host.payload(0x00).await, hex("0100 ab"));
    host.script(&[
        (0x0b, "fd00 0100 0200 0100", "0000 fd00 0100 0200 0100"),
        (0x06, "0200 0100 00 0300 0100 00", "0000"),
    ])
    .await;

    let offer = host.after(Event::BaseNodeConnects, 0x07).await;
    assert!(offer.starts_with(&hex("0200 1900 fd00 0100 1300 01 fa 0000 02000000ba5e")));
    host.script(&[(0x00, "0100 ab", "0700")]).await;
    host.write(&hex("07801000 0000 0000 0200 0800 00 01 fd00 0100 0000"))
        .await;
    host.script(&[(0x00, "0100 ab", "0000")]).await;
    let closed = host.after(Event::BaseNodeDisconnects, 0x07).await;
    assert_eq!(closed, hex("0300 0800 fd00 0100 0200 0000"));
    host.script(&[(0x09, "", "0000"), (0x09, "", "ff00")]).await;
}

#[tokio::test(start_paused = true)]
async fn automatic_mode_attaches_unasked_and_again_after_deregistration() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuitePrime).await;
    host.enter_mode(DeviceMode::NORMAL, SystemFlags::AUTO_MODE)
        .await;
    host.script(&[(0x06, "0100 0000 0400 0000 0500 0000 c000 0000", "0000")])
        .await;
    for _ in 0..2 {
        for alarm in [
            "0400 0000",
            "0500 0000",
            "c000 0a00 0100 0000 0000 0100 0000",
        ] {
            assert_eq!(host.payload(0x07).await, hex(alarm));
        }
        let detached = host.after(Event::BaseNodeDeregisters, 0x07).await;
        assert_eq!(detached, hex("c000 0600 0200 0000 0100"));
        assert_eq!(host.payload(0x07).await, hex("0100 0200 0000"));
    }
}
