//! The client's procedures.

use std::net::Ipv6Addr;

use meshmodem::j11::wire::{
    Beacon, Block, BlockStatus, Channel, Channels, DeleteDeviceRequest, GetIpAddressRequest,
    HanPassword, InitialSettings, InitiateHanPanaRequest, NewPassword, OperationMode, OtaResult,
    PairingId, ResultCode, ScanTime, SetInitialSettingsRequest, TerminateOtaClientRequest,
    TransmissionPower,
};
use meshmodem::link::{Options, Port};
use meshmodem::sim::Fault;
use meshmodem_tests::PAN_ID;
use tokio::time::{sleep, timeout};

use crate::*;

#[tokio::test(start_paused = true)]
async fn a_client_by_itself_scans_joins_and_pings() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    let coordinator = connected(&coordinator).await;
    let port = Port::new("emulator", device.sim.connect().unwrap());
    let client = Client::open(port, Options::default()).await.unwrap();
    let early = client.request_unchecked(InitiateHanPanaRequest).await;
    assert_eq!(early.unwrap().result, ResultCode::NO_INITIAL_SETTINGS);
    let settings = InitialSettings {
        operation_mode: OperationMode::END_DEVICE,
        han_sleep: false,
        channel: Channel(4),
        transmission_power: TransmissionPower::MW_20,
    };
    client
        .request(SetInitialSettingsRequest { settings })
        .await
        .unwrap();

    let mut steps = Vec::new();
    let progress = |done, total| steps.push((done, total));
    let scan = client.scan(
        Channels(0x70),
        ScanTime(6),
        Some(PairingId::HAN_INIT),
        progress,
    );
    let found = scan.await.unwrap();
    assert_eq!(steps, [(1, 3), (2, 3), (3, 3)]);
    assert!(matches!(
        found[..],
        [(Channel(4), Beacon { pan_id: PAN_ID, .. })]
    ));

    for password in [b"AAAAAAAAAAAAAAAA", b"0123456789ABCDEF"] {
        let password = NewPassword::Own(HanPassword::new(*password));
        client.set_han_password(password).await.unwrap();
    }
    client
        .connect_han(PairingId::INITIAL_CONNECTION)
        .await
        .unwrap();
    let root = client.authenticate_han().await.unwrap();
    assert_eq!(root, coordinator.info().eui64);
    assert_eq!(
        client.ping(root.link_local(), 3).await.unwrap().data,
        b"abc"
    );
    client.stop_han().await.unwrap();
    assert_eq!(
        client.block_status(Block::HAN).await,
        Ok(BlockStatus::NOT_YET_STARTED)
    );
}

#[tokio::test(start_paused = true)]
async fn a_request_that_finds_the_module_busy_is_repeated() {
    let bench = Bench::start();
    let node = bench.add(J11, Role::Device).open().await;
    sleep(SECOND).await;
    node.station.sim.take_requests();
    node.station.sim.fault(Fault::Busy);
    client(&node).request(GetIpAddressRequest).await.unwrap();
    assert_eq!(count(&node.station, "Get IP Address.request"), 2);
}

#[tokio::test(start_paused = true)]
async fn a_reset_does_not_wait_for_a_scan() {
    let bench = Bench::start();
    let node = bench.add(J11, Role::Device).open().await;
    let client = client(&node);
    let reset = async {
        sleep(SECOND).await;
        client.reset().await
    };
    let both = async { tokio::join!(client.scan_channel(Channel(4), ScanTime::MAX, None), reset) };
    let (scan, reset) = timeout(10 * SECOND, both).await.unwrap();
    assert_eq!((kind(scan), reset), (ErrorKind::ModemReset, Ok(())));

    // The driver was not told of this reset, and finds out at its next call.
    let mut events = node.events();
    assert_eq!(
        kind(node.get("panaRetransmissions".into()).await),
        ErrorKind::ModemReset
    );
    sees(&mut events, Event::ModemReset).await;
}

#[tokio::test(start_paused = true)]
async fn the_second_response_of_a_disconnection_answers_no_later_request() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (client, mac_address) = (client(&pair.coordinator), pair.device.info().eui64);
    soon(client.reauthenticate_device(mac_address))
        .await
        .unwrap();
    client.disconnect(mac_address).await.unwrap();
    let again = client
        .request_unchecked(DeleteDeviceRequest { mac_address })
        .await;
    assert_eq!(again.unwrap().result, ResultCode::UNKNOWN_DEVICE);
    assert_eq!(
        kind(client.disconnect(mac_address).await),
        ErrorKind::NoRoute
    );
}

#[tokio::test(start_paused = true)]
async fn a_device_fetches_a_group_key_that_it_missed() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (near, far) = (client(&pair.device), client(&pair.coordinator));
    let link = |quality| {
        let (a, b) = (&pair.device.station.sim, &pair.coordinator.station.sim);
        bench.simulator.set_link(a, b, quality);
    };
    assert_eq!(near.check_group_key().await, Ok(None));
    link(None);
    assert_eq!(kind(near.check_group_key().await), ErrorKind::Timeout);
    let report = far.distribute_group_key().await.unwrap();
    assert_eq!(report.failed, [pair.device.info().eui64]);
    link(Some(meshmodem::Lqi(200)));
    assert_eq!(near.check_group_key().await, Ok(Some(report.group_key)));
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn an_update_is_received_and_announced_and_the_client_ends_either_way() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (client, mut events) = (client(&pair.device), pair.device.events());
    let server: Ipv6Addr = pair.device.membership().coordinator;
    assert_eq!(
        kind(client.receive_update(MINUTE).await),
        ErrorKind::Timeout
    );
    let (ending, ()) = tokio::join!(client.receive_update(MINUTE), async {
        sleep(SECOND).await;
        cause(&pair.device, ModuleEvent::UpdateBegins(server));
        cause(&pair.device, ModuleEvent::UpdateEnds(OtaResult::SUCCEEDED));
    });
    let ending = ending.unwrap();
    assert_eq!(
        (ending.ota_result, ending.source),
        (OtaResult::SUCCEEDED, server)
    );
    let is_announcement = |event: &Event| matches!(event, Event::Vendor(report) if report.name.contains("OTA Operation Initiation"));
    wait_for(&mut events, is_announcement).await;
    let stopped = client.request_unchecked(TerminateOtaClientRequest).await;
    assert_eq!(stopped.unwrap().result, ResultCode::INVALID_OTA_STATE);
}
