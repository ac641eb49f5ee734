use meshmodem_plcsuite::wire::*;
use meshmodem_sim::plcsuite::Event;
use meshmodem_sim::{Model, Simulator};
use tokio::time::sleep;

use super::host::{BOOT, Host, hex};

const FIRST: &str = "0100 0100 00003f00 0100 aabb";
const SECOND: &str = "0200 0100 01003f00 0100 ccdd";
/// The CRC-32 of section 4.3 over "123456789".
const CHECK: &str = "7f89a189";

async fn erase(host: &mut Host, start: &str) {
    host.script(&[(0x94, start, "0000 0000")]).await;
    for status in ["0000 0400", "0000 0500"] {
        assert_eq!(host.payload(0x94).await, hex(status));
    }
}

async fn offer(host: &mut Host) {
    let image = b"123456789".to_vec();
    let announced = host
        .after(
            Event::Upgrade {
                image,
                page_size: 8,
            },
            0x13,
        )
        .await;
    assert_eq!(announced, hex(&format!("0100 0800 09000000 {CHECK}")));
    host.script(&[
        (0x13, "0100 0000", "0000 00000000 3132333435363738"),
        (0x13, "0000 0000 00000000 0000 00000000", "0000 01000000 39"),
        (0x13, "0000 0400 01000000 0000 00000000", "0000 01000000 39"),
        (0x13, &format!("0000 0000 01000000 0100 {CHECK}"), "0200"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn refused_and_lost_packets_are_asked_for_again_and_the_image_can_be_read_back() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    host.controls
        .cause(Event::FlashFault(PacketNum(1), FlashStatus::MISSING));
    host.controls
        .cause(Event::FlashFault(PacketNum(2), FlashStatus::BADCRC));
    erase(&mut host, "0000 0100 10000000").await;
    host.write(&hex("94800800 0000 1234 0100 0100")).await;
    assert_eq!(host.payload(0x94).await, hex("0100 0200"));
    assert!(host.is_quiet().await);
    host.script(&[
        (0x94, FIRST, "0100 0000"),
        (0x94, SECOND, "0200 0200"),
        (0x94, SECOND, "0100 0300"),
        (0x94, "feff 0100", "0100 0300"),
        (0x94, FIRST, "0100 0000"),
        (0x94, "feff 0100", "feff 0000"),
    ])
    .await;
    sleep(BOOT).await;
    host.script(&[(0x99, "0000 0100", "0000 0100")]).await;
    host.controls.cause(Event::EnterLoader);
    host.script(&[
        (0x99, "0000 0100", "0000 0000 0200 0100 02000000"),
        (0x99, "0100 0100", "0100 0000 00003f00 0100 aabb"),
        (0x99, "0300 0100", "0300 0b00"),
        (0x99, "0200 0100", "0200 0a00 01003f00 0100 ccdd"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_packet_waits_for_the_erase_and_a_bad_image_leaves_only_the_loader() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    host.script(&[
        (0x94, "0000 0000 02000000", "0000 0000"),
        (0x94, "0100 0000 5333", "0000 0400"),
    ])
    .await;
    assert!(host.is_quiet().await);
    assert_eq!(host.payload(0x94).await, hex("0000 0500"));
    assert_eq!(host.payload(0x94).await, hex("0100 0000"));
    host.script(&[(0x94, "feff 0000", "feff 0100")]).await;
    host.modem.reset();
    sleep(BOOT).await;
    host.send(GetSystemInfoRequest).await;
    assert_eq!(host.payload(0x99).await, hex("0000 0700"));
    host.script(&[(0x99, "0000 0100", "0000 0900")]).await;
    assert!(host.controls.firmware().is_empty());
}

#[tokio::test(start_paused = true)]
async fn an_upgrade_is_activated_once_the_host_has_flashed_it() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuitePrime).await;
    offer(&mut host).await;
    host.script(&[(0x13, &format!("0200 0000 {CHECK}"), "0300")])
        .await;
    host.write(&hex("13800800 0000 0000 0300 0000")).await;

    let text = b"S10C100031323334353637383906\nS9030000FC\n";
    erase(&mut host, "0000 0000 28000000").await;
    let mut packet = FirmwareFlashRequest::bare(PacketNum(1), PayloadType::SREC);
    packet.srec = Some(text.to_vec());
    assert_eq!(host.ask(packet).await.status, FlashStatus::SUCCESS);
    host.script(&[(0x94, "feff 0000", "feff 0000")]).await;
    let flashed = host.controls.firmware();
    assert_eq!(
        (flashed[0].address, &flashed[0].data[..]),
        (0x1000, &b"123456789"[..])
    );

    assert_eq!(host.payload(0x13).await, hex("0400"));
    host.write(&hex("13800800 0000 0000 0400 0000")).await;
    host.script(&[(0x14, "0a00", &format!("0000 0a00 0400 {CHECK}"))])
        .await;
    let activated = UpgradeActivateAck {
        status: UpgradeStatus::SUCCESS,
    };
    assert_eq!(host.controls.take_answers().pop(), Some(activated.into()));
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn a_wrong_crc_aborts_an_upgrade_and_a_silent_host_is_asked_three_times() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuitePrime).await;
    offer(&mut host).await;
    host.script(&[(0x13, "0200 0000 01020304", "0f00 0000")])
        .await;
    host.controls
        .cause(Event::AbortUpgrade(AbortAction::FLASH_ACTIVE));
    for _ in 0..3 {
        assert_eq!(host.payload(0x13).await, hex("0f00 0100"));
    }
    assert_eq!(host.frame_within(60).await, None);
}

#[tokio::test(start_paused = true)]
async fn blobs_go_both_ways_without_crcs() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    for (request, reply) in [
        ("96800400 0000 1000", "96400400 0000 0000"),
        ("97800800 0000 0400 01020304", "97400200 0000"),
        ("96800400 0000 0200", "96400600 0000 0200 0102"),
        // Two parts make a blob, and more than its length is refused.
        ("97800600 0000 0400 0506", "97400200 0000"),
        ("96800400 0000 0200", "96400600 0000 0200 0102"),
        ("97800600 0000 0400 0708", "97400200 0000"),
        ("96800400 0000 0400", "96400800 0000 0400 05060708"),
        ("97800800 0000 0200 01020304", "97400200 0f00"),
        ("97800a00 0400 0600 10000000 aabb", "97400200 0000"),
        ("97800a00 0400 0600 ffff0000 aabb", "97400200 0e00"),
        (
            "96800600 0400 0200 1000",
            "96400a00 0400 0600 10000000 aabb",
        ),
    ] {
        host.write(&hex(request)).await;
        assert_eq!(host.frame().await, hex(reply), "{request}");
    }
    let blob = Blob::new(BlobId::DMEM, 0, vec![7, 8]);
    host.controls.cause(Event::WriteBlob(blob.clone()));
    assert_eq!(host.frame().await, hex("97000600 0200 0200 0708"));
    host.write(&hex("97c00200 0000")).await;
    let query = BlobQuery {
        blob_id: BlobId::DMEM,
        blob_len: 2,
        blob_addr: None,
    };
    host.controls.cause(Event::ReadBlob(query));
    assert_eq!(host.frame().await, hex("96000400 0200 0200"));
    host.write(&hex("96c00600 0200 0200 0708")).await;
    let stored = WriteBlobAck {
        status: BlobStatus::OK,
    };
    assert_eq!(
        host.controls.take_answers(),
        [stored.into(), ReadBlobAck { blob }.into()]
    );
}
