//! What the client offers beyond the trait.

use meshmodem::attributes::{MAC_SHORT_ADDRESS, MAC_TRANSMIT_ATTEN};
use meshmodem::usi::Client;
use meshmodem::usi::wire::*;
use meshmodem::{AttributeRef, ErrorKind, Key, Layer, Role, ShortAddress, State, Value};
use meshmodem_tests::{Bench, PAN_ID, PATIENCE, Pair, model, soon};

use crate::{JOIN, USI, client, kind, started};

#[tokio::test(start_paused = true)]
async fn what_the_firmware_would_mishandle_silently_is_never_sent() {
    let bench = Bench::start();
    let device = bench.add(USI, Role::Device).open().await;
    let (client, raw) = (
        device.client::<Client>().unwrap(),
        AttributeRef::raw(Layer::Mac, 0x11f),
    );
    device.station.sim.take_requests();
    let outcomes = [
        device.write(MAC_TRANSMIT_ATTEN, 3).await,
        device.set(raw.clone(), Value::Bytes(vec![3])).await,
        device.get(raw).await.map(drop),
        client
            .request(MacGetRequest {
                attribute: AttributeId(0x11f),
                index: 0,
            })
            .await
            .map(drop),
    ];
    assert_eq!(outcomes.map(kind), [ErrorKind::Unsupported; 4]);
    let data = AdpDataRequest {
        handle: Handle(0),
        discover_route: false,
        qos: Qos::NORMAL,
        packet: vec![0; 1016],
    };
    assert_eq!(kind(client.request(data).await), ErrorKind::TooLarge);
    assert_eq!(device.station.sim.take_requests(), [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn the_wrong_role_is_told_from_a_stopped_stack() {
    let bench = Bench::start();
    let station = bench.add(USI, Role::Coordinator);
    assert_eq!(
        kind(client(&station.sim).await.request(JOIN).await),
        ErrorKind::ModemReset
    );
    let coordinator = station.open().await;
    let refused = coordinator.client::<Client>().unwrap().request(JOIN).await;
    assert_eq!(
        (kind(refused), coordinator.state()),
        (ErrorKind::Refused, State::Idle)
    );
    let device = started(&bench.simulator.add(model(USI)), false).await;
    assert_eq!(
        kind(device.post(LbpActivateNewKeyRequest).await),
        ErrorKind::Refused
    );
}

#[tokio::test(start_paused = true)]
async fn a_failure_keeps_its_status_unless_it_is_left_unchecked() {
    let bench = Bench::start();
    let device = started(&bench.simulator.add(model(USI)), false).await;
    let error = device.request(AdpLeaveRequest).await.unwrap_err();
    assert_eq!(
        (error.kind(), error.status().unwrap().code),
        (ErrorKind::NotJoined, 0xa1)
    );
    let confirm = device.request_unchecked(AdpLeaveRequest).await.unwrap();
    assert_eq!(confirm.status, Status::INVALID_REQUEST);
}

#[tokio::test(start_paused = true)]
async fn rekeying_reports_each_step() {
    let bench = Bench::start();
    let (pair, mut steps) = (bench.pair(USI).await, Vec::new());
    let (client, devices) = (
        pair.coordinator.client::<Client>().unwrap(),
        [(pair.device.info().eui64, ShortAddress(1))],
    );
    let missed = client
        .rekey(Key::new([9; 16]), &devices, |done, total| {
            steps.push((done, total))
        })
        .await;
    assert_eq!((missed, steps), (Ok(vec![]), vec![(1, 2), (2, 2)]));
    pair.exchange().await;
}

async fn mac_node(bench: &Bench, address: u8) -> Client {
    let node = client(&bench.simulator.add(model(USI))).await;
    assert_eq!(kind(node.mac_scan(1).await), ErrorKind::Refused);
    node.request(MacInitializeRequest { band: Band::FCC })
        .await
        .unwrap();
    for (id, value) in [(0x50, vec![0x78, 0x1d]), (0x53, vec![0, address])] {
        node.request(MacSetRequest {
            attribute: AttributeId(id),
            index: 0,
            value,
        })
        .await
        .unwrap();
    }
    node
}

#[tokio::test(start_paused = true)]
async fn the_mac_protocol_starts_finds_and_carries() {
    let bench = Bench::start();
    let (first, second) = (mac_node(&bench, 0).await, mac_node(&bench, 1).await);
    assert_eq!(second.mac_scan(20).await, Ok(vec![]));
    first
        .request(MacStartRequest { pan_id: PAN_ID })
        .await
        .unwrap();
    assert_eq!(second.mac_scan(20).await.unwrap()[0].pan_id, PAN_ID);

    let mut indications = first.subscribe();
    let frame = MacDataRequest {
        handle: Handle(1),
        security_level: SecurityLevel::NONE,
        key_index: KeyIndex(0),
        qos: Qos::NORMAL,
        options: TxOptions::ACK,
        destination_pan_id: PAN_ID,
        source_size: AddressSize::SHORT,
        destination: Address::Short(ShortAddress(0)),
        media: RequestMedia::PLC_ONLY,
        data: b"hello".to_vec(),
    };
    second.request(frame).await.unwrap();
    let heard: MacDataIndication = indications.wait_for(PATIENCE, |_| true).await.unwrap();
    assert_eq!(heard.data, b"hello");
}

fn non_ip(destination: ShortAddress) -> AdpNonIpDataRequest {
    AdpNonIpDataRequest {
        destination,
        handle: Handle(9),
        discover_route: true,
        qos: Qos::NORMAL,
        data: b"not IPv6".to_vec(),
    }
}

#[tokio::test(start_paused = true)]
async fn non_ip_data_is_confirmed_and_arrives_unchanged() {
    let bench = Bench::start();
    let pair = bench.pair(USI).await;
    let mut arrivals = pair.coordinator.client::<Client>().unwrap().subscribe();
    let sender = pair.device.client::<Client>().unwrap();
    let confirm = sender.request(non_ip(ShortAddress::COORDINATOR)).await;
    assert_eq!(confirm.unwrap().handle, Handle(9));
    let data: AdpDataIndication = arrivals.wait_for(PATIENCE, |_| true).await.unwrap();
    assert_eq!(data.packet, b"not IPv6");
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_relay_reports_the_packet_that_it_cannot_pass_on() {
    let bench = Bench::start();
    let (mut coordinator, relay) = bench.stations(USI, USI);
    let far = bench.add(USI, Role::Device);
    coordinator.list(&far);
    bench.simulator.set_link(&coordinator.sim, &far.sim, None);
    let (pair, far) = (Pair::join(&coordinator, &relay).await, far.open().await);
    soon(far.connect()).await.unwrap();
    let sender = far.client::<Client>().unwrap();
    let request = non_ip(ShortAddress::COORDINATOR);
    sender.request(request.clone()).await.unwrap();

    let mut reports = pair.device.client::<Client>().unwrap().subscribe();
    bench.simulator.set_link(&coordinator.sim, &relay.sim, None);
    sender.request(request).await.unwrap();
    let lost: AdpRouteNotFoundIndication = reports.wait_for(PATIENCE, |_| true).await.unwrap();
    let (from, to) = (
        far.read(MAC_SHORT_ADDRESS).await.unwrap(),
        ShortAddress::COORDINATOR,
    );
    assert_eq!(
        [
            lost.source,
            lost.previous_hop,
            lost.next_hop,
            lost.destination
        ],
        [from, from, to, to]
    );
    assert_eq!((lost.hop_count, &lost.packet[..]), (1, &b"not IPv6"[..]));
}
