//! MAC mode, and two channels on one port.

use meshmodem::attributes::{MAC_MAX_FRAME_RETRIES, MAC_PAN_ID, MAC_SHORT_ADDRESS};
use meshmodem::cpx3::Settings;
use meshmodem::cpx3::wire::{
    Address, AddressMode, BandPlan, Channel, Endpoint, G3Mode, Handle, KeyIndex,
    McpsDataIndication, McpsDataRequest, MlmeStartRequest, QualityOfService, Security,
    SecurityLevel, TxOptions,
};
use meshmodem::{Eui64, Role, ShortAddress};
use meshmodem_tests::{Bench, PAN_ID, PATIENCE, each_model, soon};

use crate::{bare_client, client_of};

async fn two_modems_in_mac_mode_find_each_other_and_exchange_a_frame(model: &str) {
    let bench = Bench::start();
    let (a, b) = bench.stations(model, model);
    let a = bare_client(&a.sim, G3Mode::MAC).await;
    let b = bare_client(&b.sim, G3Mode::MAC).await;
    assert_eq!(soon(b.scan(15)).await, Ok(Vec::new()));
    a.write(MAC_SHORT_ADDRESS, ShortAddress(0)).await.unwrap();
    let start = MlmeStartRequest { pan_id: PAN_ID };
    a.request(start).await.unwrap();
    let found = soon(b.scan(15)).await.unwrap();
    assert_eq!((found.len(), found[0].pan_id), (1, PAN_ID));

    b.write(MAC_PAN_ID, PAN_ID).await.unwrap();
    b.write(MAC_SHORT_ADDRESS, ShortAddress(9)).await.unwrap();
    let mut frames = a.subscribe();
    let frame = McpsDataRequest {
        src_addr_mode: AddressMode::SHORT,
        dst: Endpoint {
            pan_id: PAN_ID,
            addr: Address::Short(found[0].address),
        },
        msdu_handle: Handle(1),
        tx_options: TxOptions::ACKNOWLEDGED,
        security: Security::new(SecurityLevel::NONE, KeyIndex(0)),
        quality_of_service: QualityOfService::NORMAL,
        msdu: b"bare".to_vec(),
    };
    b.request(frame).await.unwrap();
    let frame = frames.wait_for::<McpsDataIndication>(PATIENCE, |_| true);
    assert_eq!(frame.await.unwrap().msdu, b"bare");
}

async fn the_second_channel_scans_while_the_first_carries_data(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let first = client_of(&pair.device);
    let second = first.on(Channel::SECOND);
    let settings = Settings::new(G3Mode::ADP, BandPlan::CENELEC_A, Eui64::from(0x77));
    second.set_up(&settings).await.unwrap();
    second.write(MAC_MAX_FRAME_RETRIES, 2).await.unwrap();
    let retries = tokio::join!(
        first.read(MAC_MAX_FRAME_RETRIES),
        second.read(MAC_MAX_FRAME_RETRIES)
    );
    assert_eq!(retries, (Ok(5), Ok(2)));

    let (found, ()) = tokio::join!(soon(second.discover(15)), pair.exchange());
    assert!(found.unwrap().iter().any(|each| each.pan_id == PAN_ID));
    second.shut_down().await.unwrap();
    pair.exchange().await;
}

async fn the_sniffer_overhears_what_other_nodes_send(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let other = bench.add(model, Role::Device).open().await;
    let peer = meshmodem::Peer::new(other.info().eui64);
    pair.coordinator.admit(peer).await.unwrap();
    let address = soon(other.connect()).await.unwrap().address;
    let client = client_of(&pair.device);
    let mut sniffer = client.sniff().await.unwrap();

    other.reaches(&pair.coordinator).await;
    let frame = loop {
        let frame = soon(sniffer.recv()).await.unwrap();
        if frame.msdu.ends_with(b"hello") {
            break frame;
        }
    };
    let sender = ShortAddress(address.segments()[7]);
    assert_eq!(frame.src.addr, Address::Short(sender));
    sniffer.stop().await.unwrap();
    assert_eq!(client.on(Channel::SECOND).configuration().await, Ok(None));
    pair.exchange().await;
}

async fn opening_ends_a_sniffer_that_was_left_running(model: &str) {
    let bench = Bench::start();
    let station = bench.add(model, Role::Device);
    let first = station.open().await;
    client_of(&first).sniff().await.unwrap();
    first.close().await.unwrap();
    let second = station.open().await;
    let channel = client_of(&second).on(Channel::SECOND);
    assert_eq!(channel.configuration().await, Ok(None));
}

each_model!([cpx3 cpx3_2022]:
    two_modems_in_mac_mode_find_each_other_and_exchange_a_frame,
    the_second_channel_scans_while_the_first_carries_data,
    the_sniffer_overhears_what_other_nodes_send,
    opening_ends_a_sniffer_that_was_left_running,
);
