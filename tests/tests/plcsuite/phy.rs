//! The band, tone map requests and the modulation, as they reach the transmitter.

use meshmodem::config::Band;
use meshmodem::plcsuite::wire::*;
use meshmodem::{Role, sim};
use meshmodem_tests::{Bench, Pair, each_model};

use crate::client;

each_model!([plcsuite plcsuite_7]:
    tone_map_requests_are_off_in_fcc,
    a_configured_level_turns_tone_map_requests_off,
);

pub async fn transmitter(modem: &sim::Modem) -> G3PhyTx {
    let tlv_id = InfoType::G3_PHY_TX;
    let reply = client(modem).await.request(GetInfoRequest { tlv_id }).await;
    match reply.unwrap().info {
        Some(Info::G3PhyTx(tx)) => tx,
        other => panic!("{other:?}"),
    }
}

/// Makes the modem start with tone map requests on.
pub async fn store_tmr(modem: &sim::Modem) {
    let stored = Config::G3(G3Config::new(modem.eui64(), G3ConfigFlags::TMR));
    client(modem).await.configure([stored]).await.unwrap();
}

async fn tone_map_requests_are_off_in_fcc(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, mut device) = bench.stations(model, model);
    for station in [&mut coordinator, &mut device] {
        store_tmr(&station.sim).await;
        station.config.band = Some(Band::Fcc);
    }
    Pair::join(&coordinator, &device).await.exchange().await;
}

async fn a_configured_level_turns_tone_map_requests_off(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Device);
    store_tmr(&station.sim).await;
    station.open().await.close().await.unwrap();
    assert_eq!(transmitter(&station.sim).await.flags, G3TxFlags::TMR);

    station.config.options.set("tx_level", "20");
    station.open().await.close().await.unwrap();
    let tx = transmitter(&station.sim).await;
    assert_eq!((tx.flags, tx.tx_level), (G3TxFlags::empty(), 20));
}

#[tokio::test(start_paused = true)]
async fn arib_has_both_band_bits_only_on_firmware_7() {
    let bench = Bench::start();
    let (mut coordinator, mut device) = bench.stations("plcsuite", "plcsuite-7");
    (coordinator.config.band, device.config.band) = (Some(Band::Arib), Some(Band::Arib));
    let pair = Pair::join(&coordinator, &device).await;
    pair.exchange().await;
    for (node, bits) in [(pair.coordinator, 0x40), (pair.device, 0xc0)] {
        node.close().await.unwrap();
        assert_eq!(transmitter(&node.station.sim).await.flags.bits(), bits);
    }
}

#[tokio::test(start_paused = true)]
async fn another_band_clears_both_bits_and_keeps_super_robo() {
    let bench = Bench::start();
    let station = bench.add("plcsuite-7", Role::Device);
    let mut tx = transmitter(&station.sim).await;
    (tx.flags, tx.modulation) = (G3TxFlags::ARIB, G3Modulation::SUPER_ROBO);
    let (earlier, info) = (client(&station.sim).await, Info::G3PhyTx(tx));
    earlier.request(SetInfoRequest { info }).await.unwrap();

    station.open().await.close().await.unwrap();
    let tx = transmitter(&station.sim).await;
    assert_eq!((tx.flags.bits(), tx.modulation.0), (0, 5));
}
