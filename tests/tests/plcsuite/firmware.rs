//! Flashing, uploading, and upgrades over the power line.

use std::time::Duration;

use meshmodem::link::{Options, Port};
use meshmodem::plcsuite::wire::firmware::{Image, crc32};
use meshmodem::plcsuite::wire::*;
use meshmodem::plcsuite::{Client, UpgradeEvent};
use meshmodem::sim::plcsuite::Event;
use meshmodem::sim::{Fault, FaultRate};
use meshmodem::{ErrorKind, Role};
use meshmodem_tests::{Bench, soon};
use meshmodem_wire::Packet;
use tokio::io::AsyncWriteExt;
use tokio::time::{sleep, timeout};

use crate::{Kit, client, count};

const SREC: &str = "S0030000FC\nS3090000100001020304DC\nS1050010ABCD72\nS70500001000EA\n";
const FLASH: &str = "FIRMWARE_FLASH.request";

/// A binary file of six blocks of 100 words.
fn binary() -> Vec<u8> {
    let block = |n: u8| [&[0, n, 0x3e, 0, 100, 0][..], &[n; 200]].concat();
    (1..=6).flat_map(block).collect()
}

fn image() -> Image {
    Image::parse(&binary()).unwrap()
}

fn holds_the_image(kit: &Kit) -> bool {
    let blocks = kit.controls.firmware();
    blocks
        .iter()
        .map(|block| block.data.clone())
        .eq((1..=6).map(|n| vec![n; 200]))
}

#[tokio::test(start_paused = true)]
async fn s_records_are_flashed_and_the_modem_runs_again() {
    let kit = Kit::open("plcsuite").await;
    let image = Image::parse(SREC.as_bytes()).unwrap();
    soon(kit.client.flash(&image, |_, _| {})).await.unwrap();
    let tlv_id = InfoType::FIRMWARE_CRC32;
    let info = kit
        .client
        .request(GetInfoRequest { tlv_id })
        .await
        .unwrap()
        .info;
    assert_eq!(
        info,
        Some(Info::FirmwareCrc32(crc32(&[1, 2, 3, 4, 0xab, 0xcd])))
    );
}

#[tokio::test(start_paused = true)]
async fn a_binary_image_is_uploaded_as_it_was_flashed() {
    let kit = Kit::open("plcsuite").await;
    let (mut up, mut down) = (Vec::new(), Vec::new());
    soon(
        kit.client
            .flash(&image(), |done, total| down.push((done, total))),
    )
    .await
    .unwrap();
    assert_eq!(count(&kit.modem, FLASH), 8);
    assert!(
        kit.client
            .upload(|_, _| {})
            .await
            .unwrap_err()
            .to_string()
            .contains("DFU")
    );

    kit.controls.cause(Event::EnterLoader);
    let loader = client(&kit.modem).await;
    kit.modem.fault_after(3, Fault::MissingReply);
    let file = soon(loader.upload(|done, total| up.push((done, total))))
        .await
        .unwrap();
    assert_eq!(file, binary());
    let steps: Vec<_> = (0..=6).map(|n| (200 * n, 1200)).collect();
    assert_eq!((up, down), (steps.clone(), steps));
}

#[tokio::test(start_paused = true)]
async fn damaged_and_missing_packets_are_sent_again() {
    for status in [FlashStatus::BADCRC, FlashStatus::MISSING] {
        for number in [0, 1, 3, 6, 0xfffe] {
            let kit = Kit::open("plcsuite").await;
            kit.controls
                .cause(Event::FlashFault(PacketNum(number), status));
            soon(kit.client.flash(&image(), |_, _| {})).await.unwrap();
            assert!(holds_the_image(&kit), "{status} at {number}");
            assert!(
                (9..=10).contains(&count(&kit.modem, FLASH)),
                "{status} at {number}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn lost_and_doubled_answers_do_not_stop_flashing() {
    for fault in [Fault::MissingReply, Fault::DoubleReply] {
        for request in 0..8 {
            let kit = Kit::open("plcsuite").await;
            kit.modem.fault_after(request, fault);
            let outcome = soon(kit.client.flash(&image(), |_, _| {})).await;
            assert!(holds_the_image(&kit), "{fault:?} at {request}");
            // With the answer to the end lost, the host cannot know how it went.
            let is_unknown = (fault, request) == (Fault::MissingReply, 7);
            assert_eq!(
                outcome.is_err(),
                is_unknown,
                "{fault:?} at {request}: {outcome:?}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn flashing_gives_up_on_a_modem_that_cannot_or_does_not_answer() {
    let kit = Kit::open("plcsuite").await;
    kit.controls.cause(Event::FlashFault(
        PacketNum::START,
        FlashStatus::UTILITY_MISSING,
    ));
    let error = kit.client.flash(&image(), |_, _| {}).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(!kit.controls.firmware().is_empty());

    kit.modem
        .set_fault_rate(FaultRate::always(Fault::MissingReply));
    let error = soon(kit.client.flash(&image(), |_, _| {}))
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
}

#[tokio::test(start_paused = true)]
async fn a_modem_left_erased_says_so_and_can_be_flashed_again() {
    let bench = Bench::start();
    let station = bench.add("plcsuite", Role::Device);
    let (first, image) = (client(&station.sim).await, image());
    timeout(Duration::from_secs(1), first.flash(&image, |_, _| {}))
        .await
        .unwrap_err();
    sleep(Duration::from_secs(5)).await;
    // The start, and the abort.
    assert_eq!(count(&station.sim, FLASH), 2);

    let error = station.opener().open(&station.config).await.unwrap_err();
    assert!(error.to_string().contains("boot loader"), "{error}");
    soon(client(&station.sim).await.flash(&image, |_, _| {}))
        .await
        .unwrap();
    station.open().await.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_upgrade_is_received_flashed_and_activated() {
    let kit = Kit::open("plcsuite-prime").await;
    let (mut upgrades, mut last) = (kit.client.upgrades().unwrap(), (0, 0));
    assert_eq!(kit.client.upgrades().unwrap_err().kind(), ErrorKind::Busy);
    kit.controls.cause(Event::Upgrade {
        image: binary(),
        page_size: 192,
    });
    let event = soon(upgrades.next(|done, total| last = (done, total)))
        .await
        .unwrap();
    assert_eq!((event, last), (UpgradeEvent::Flash(image()), (1236, 1236)));
    soon(kit.client.flash(&image(), |_, _| {})).await.unwrap();
    let event = soon(upgrades.next(|_, _| {})).await.unwrap();
    assert_eq!(event, UpgradeEvent::Activate(binary()));
    let crc = UpgradeCrcAck {
        status: UpgradeStatus::SUCCESS,
        crc: crc32(&binary()),
    };
    assert!(kit.controls.take_answers().contains(&crc.into()) && holds_the_image(&kit));
}

#[tokio::test(start_paused = true)]
async fn an_upgrade_that_is_no_firmware_is_never_flashed() {
    let kit = Kit::open("plcsuite-prime").await;
    let mut upgrades = kit.client.upgrades().unwrap();
    kit.controls.cause(Event::Upgrade {
        image: vec![0x55; 500],
        page_size: 192,
    });
    assert_eq!(
        soon(upgrades.next(|_, _| {})).await,
        Ok(UpgradeEvent::Abort)
    );
}

#[tokio::test(start_paused = true)]
async fn pages_come_in_any_order_and_only_the_announced_image_is_flashed_once() {
    let (host, mut modem) = tokio::io::duplex(1 << 16);
    let client = Client::new(Port::new("script", host), Options::default());
    let (mut upgrades, file) = (client.upgrades().unwrap(), binary());
    let page = |page_index: u32, contents: &[u8]| {
        Message::from(UpgradeDataIndication {
            page_index,
            page_contents: contents.to_vec(),
        })
    };
    let flash = Message::from(UpgradeFlashIndication {});
    let plan = UpgradePreparationIndication {
        page_size: 192,
        image_size: 1236,
        image_crc: crc32(&file),
    };
    let pages: Vec<_> = file.chunks(192).collect();
    let mut rest: Vec<_> = (1..7).rev().map(|n| page(n, pages[n as usize])).collect();
    rest.splice(
        ..0,
        [plan.into(), page(u32::MAX, pages[1]), page(0, b"short")],
    );
    for (messages, expected) in [
        ([rest, vec![flash.clone()]].concat(), None),
        (vec![page(0, pages[1]), flash.clone()], None),
        (
            vec![page(0, pages[0]), flash.clone()],
            Some(UpgradeEvent::Flash(image())),
        ),
        (vec![flash], None),
    ] {
        for message in messages {
            let frame = Packet::<Wire>::new(message).encode(&Dialect::default());
            modem.write_all(&frame.unwrap()).await.unwrap();
        }
        let event = timeout(Duration::from_secs(1), upgrades.next(|_, _| {})).await;
        assert_eq!(event.ok().map(Result::unwrap), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn an_abort_can_ask_for_the_active_image() {
    let kit = Kit::open("plcsuite-prime").await;
    let mut upgrades = kit.client.upgrades().unwrap();
    kit.controls.cause(Event::Upgrade {
        image: binary(),
        page_size: 32,
    });
    soon(upgrades.next(|_, _| {})).await.unwrap();
    kit.controls
        .cause(Event::AbortUpgrade(AbortAction::FLASH_ACTIVE));
    assert_eq!(
        soon(upgrades.next(|_, _| {})).await,
        Ok(UpgradeEvent::RollBack)
    );
}

#[tokio::test(start_paused = true)]
async fn an_upgrade_that_nobody_serves_is_declined() {
    let kit = Kit::open("plcsuite-prime").await;
    drop(kit.client.upgrades().unwrap());
    kit.controls.cause(Event::Upgrade {
        image: binary(),
        page_size: 64,
    });
    sleep(Duration::from_secs(1)).await;
    let status = UpgradeStatus::UNSUPPORTED;
    assert_eq!(
        kit.controls.take_answers(),
        [UpgradePreparationAck { status }.into()]
    );
}

#[tokio::test(start_paused = true)]
async fn the_dfu_model_can_be_uploaded_at_once_and_runs_when_flashed() {
    let kit = Kit::open("plcsuite-dfu").await;
    let file = soon(kit.client.upload(|_, _| {})).await.unwrap();
    // 2.4.1.3: the address, the length and 128 words.
    assert_eq!(
        (&file[..6], file.len()),
        (&[0, 0x80, 0x3e, 0, 128, 0][..], 262)
    );
    let image = Image::parse(&file).unwrap();
    soon(kit.client.flash(&image, |_, _| {})).await.unwrap();
    kit.client.system_info().await.unwrap();
}
