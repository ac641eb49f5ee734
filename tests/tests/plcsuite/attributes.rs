//! The catalogue, and the tone mask that it takes from the TX and RX parameters.

use meshmodem::attributes::MAC_TONE_MASK;
use meshmodem::link::Driver;
use meshmodem::plcsuite::wire::*;
use meshmodem::plcsuite::{Client, PlcSuite};
use meshmodem::{ErrorKind, Role, Scan};
use meshmodem_tests::{Bench, soon};

use crate::count;

/// The bitmaps of "Cenelec A 36" and "Cenelec A 25" in 2.3.5.
const ALL: [u8; 9] = [0xff, 0xff, 0xff, 0xff, 0x0f, 0, 0, 0, 0];
const NOTCHED: [u8; 9] = [0xff, 0xff, 0x00, 0xf8, 0x0f, 0, 0, 0, 0];

#[tokio::test(start_paused = true)]
async fn the_driver_knows_the_attributes_without_a_modem() {
    let bench = Bench::start();
    let device = bench.add("plcsuite", Role::Device).open().await;
    assert_eq!(
        PlcSuite::default().catalogue().unwrap().attributes(),
        device.attributes()
    );
}

#[tokio::test(start_paused = true)]
async fn the_tone_mask_is_set_in_transmitter_and_receiver_and_outlasts_a_scan() {
    let bench = Bench::start();
    let device = bench.add("plcsuite", Role::Device).open().await;
    assert_eq!(device.read(MAC_TONE_MASK).await.unwrap(), ALL);
    // Other vendors take set bits beyond the band too.
    let wide = vec![0xff, 0xff, 0x00, 0xf8, 0xff, 0xff, 0xff, 0xff, 0xff];
    device.write(MAC_TONE_MASK, wide).await.unwrap();
    let silent = device.write(MAC_TONE_MASK, vec![0, 0, 0, 0, 0xf0, 0, 0, 0, 0]);
    assert_eq!(silent.await.unwrap_err().kind(), ErrorKind::InvalidArgument);
    soon(device.discover(Scan::default())).await.unwrap();
    assert_eq!(device.read(MAC_TONE_MASK).await.unwrap(), NOTCHED);

    let client = device.client::<Client>().unwrap();
    for tlv_id in [InfoType::G3_PHY_TX, InfoType::G3_PHY_RX] {
        let mask = match client
            .request(GetInfoRequest { tlv_id })
            .await
            .unwrap()
            .info
        {
            Some(Info::G3PhyTx(tx)) => tx.tone_mask,
            Some(Info::G3PhyRx(rx)) => rx.tone_mask,
            other => panic!("{other:?}"),
        };
        assert_eq!((mask.first_tone, mask.number_of_tones), (0x17, 0x24));
        assert_eq!(mask.bitmap, [&NOTCHED[..], &[0; 3]].concat());
    }
    soon(device.reset()).await.unwrap();
    assert_eq!(device.read(MAC_TONE_MASK).await.unwrap(), ALL);
}

#[tokio::test(start_paused = true)]
async fn a_notch_does_not_cost_the_next_host_its_network() {
    let bench = Bench::start();
    let mut pair = bench.pair("plcsuite").await;
    pair.coordinator
        .write(MAC_TONE_MASK, NOTCHED.to_vec())
        .await
        .unwrap();
    pair.coordinator.close().await.unwrap();
    pair.coordinator = pair.coordinator.station.open().await;
    soon(pair.coordinator.connect()).await.unwrap();
    assert_eq!(count(&pair.coordinator.station.sim, "SHUT_DOWN.request"), 0);
    pair.exchange().await;
}
