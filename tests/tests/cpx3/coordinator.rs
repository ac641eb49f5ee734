//! Admission, rekeying and Route B.

use meshmodem::attributes::ADP_ACTIVE_KEY_INDEX;
use meshmodem::cpx3::wire::attributes::EAP_CLIENT_INFO_TABLE;
use meshmodem::cpx3::wire::{
    BandPlan, EapmNewDeviceIndication, EapmSetClientInfoRequest, ExtId, G3Mode, KeyIndex,
};
use meshmodem::cpx3::{RouteB, Settings};
use meshmodem::sim::{Fault, FaultRate};
use meshmodem::{ErrorKind, Key, Peer, Role, ShortAddress, Value};
use meshmodem_tests::{Bench, Node, PAN_ID, PATIENCE, Pair, each_model, soon};

use crate::{bare_client, client_of, commands};

async fn assert_holds_no_client(coordinator: &Node) {
    let table = coordinator.get(EAP_CLIENT_INFO_TABLE.into()).await;
    assert_eq!(table, Ok(Value::List(Vec::new())));
}

async fn the_host_is_asked_about_every_join(model: &str) {
    let bench = Bench::start();
    let coordinator = bench.add(model, Role::Coordinator).open().await;
    let device = bench.add(model, Role::Device).open().await;
    soon(coordinator.connect()).await.unwrap();
    let refusal = soon(device.connect()).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::AuthenticationFailed);
    assert_holds_no_client(&coordinator).await;

    let peer = Peer::new(device.info().eui64);
    coordinator.admit(peer).await.unwrap();
    soon(device.connect()).await.unwrap();
    device.reaches(&coordinator).await;
    assert_holds_no_client(&coordinator).await;
}

async fn a_device_is_entered_before_it_is_kicked(model: &str) {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(model).await;
    coordinator.station.sim.take_requests();
    soon(coordinator.kick(device.info().eui64)).await.unwrap();
    let seen = commands(&coordinator.station.sim);
    assert_eq!(seen, ["EAPM-SETCLIENTINFO", "EAPM-NETWORK"]);
    assert_holds_no_client(&coordinator).await;
}

async fn rekeying_follows_section_8_4(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    for index in [1, 0] {
        pair.coordinator.station.sim.take_requests();
        assert_eq!(soon(pair.coordinator.rekey()).await, Ok(Vec::new()));
        let step = ["EAPM-SETCLIENTINFO", "EAPM-NETWORK", "EAPM-SET"];
        let seen = commands(&pair.coordinator.station.sim);
        assert_eq!(seen, [&["EAPM-SET"][..], &step, &step].concat());
        assert_eq!(pair.device.read(ADP_ACTIVE_KEY_INDEX).await, Ok(index));
        pair.exchange().await;
    }
}

async fn rekeying_names_the_device_that_it_missed_and_moves_the_others(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, device) = bench.stations(model, model);
    let absent = bench.add(model, Role::Device);
    coordinator.list(&absent);
    let pair = Pair::join(&coordinator, &device).await;
    let absent = absent.open().await;
    soon(absent.connect()).await.unwrap();
    absent.reaches(&pair.coordinator).await;
    absent.station.sim.power_off();

    let missed = soon(pair.coordinator.rekey()).await;
    assert_eq!(missed, Ok(vec![absent.info().eui64]));
    pair.exchange().await;
    assert_holds_no_client(&pair.coordinator).await;
}

async fn rekeying_waits_for_a_busy_modem_and_blames_no_device(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let modem = &pair.coordinator.station.sim;
    modem.set_fault_rate(FaultRate::new(Fault::Busy, 1.0).unwrap());
    let error = soon(pair.coordinator.rekey()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Busy);
    modem.clear_faults();
    pair.exchange().await;

    modem.fault(Fault::Busy);
    assert_eq!(soon(pair.coordinator.rekey()).await, Ok(Vec::new()));
    assert_eq!(pair.device.read(ADP_ACTIVE_KEY_INDEX).await, Ok(1));
    pair.exchange().await;
}

/// The meter is a CPX3 too, since only that can be given identities.
#[tokio::test(start_paused = true)]
async fn a_device_joins_a_route_b_meter_with_its_identities() {
    const ID: &str = "00112233445566778899AABBCCDDEEFF";
    let identity = |prefix: &str| ExtId {
        id: format!("{prefix}{ID}").into_bytes(),
    };
    let bench = Bench::start();
    let (meter, mut device) = bench.stations("cpx3", "cpx3");
    let mut settings = Settings::new(G3Mode::EAP, BandPlan::ARIB, meter.sim.eui64());
    settings.route_b = Some(RouteB::new(identity("HEMS"), identity("SM")));
    let meter = bare_client(&meter.sim, G3Mode::EAP).await;
    meter.set_up(&settings).await.unwrap();
    let (psk, gmk) = (Key::new([5; 16]), Key::new([6; 16]));
    let started = meter.start_network(PAN_ID, KeyIndex(0), &gmk).await;
    started.unwrap();

    let credentials = &mut device.config.credentials;
    credentials.route_b_id = Some(ID.parse().unwrap());
    credentials.route_b_password = Some("0123456789AB".parse().unwrap());
    credentials.route_b_psk = Some(psk.clone());
    let node = device.open().await;
    let mut news = meter.subscribe();
    let (joined, ()) = tokio::join!(soon(node.connect()), async {
        let asking = news.wait_for::<EapmNewDeviceIndication>(PATIENCE, |_| true);
        let asking = asking.await.unwrap().extended_address;
        let entry = EapmSetClientInfoRequest {
            ext_id_flag: Some(true),
            ext_id: Some(identity("HEMS")),
            ..EapmSetClientInfoRequest::permit(asking, ShortAddress(7), psk)
        };
        meter.request(entry).await.unwrap();
    });
    assert_eq!(joined.unwrap().address.segments()[7], 7);
    let config = client_of(&node).configuration().await.unwrap().unwrap();
    assert_eq!(config.band_plan, BandPlan::ARIB);
    assert_eq!(
        config.credentials.unwrap().ext_id_coord,
        Some(identity("SM"))
    );
}

each_model!([cpx3 cpx3_2022]:
    the_host_is_asked_about_every_join,
    a_device_is_entered_before_it_is_kicked,
    rekeying_follows_section_8_4,
    rekeying_waits_for_a_busy_modem_and_blames_no_device,
    rekeying_names_the_device_that_it_missed_and_moves_the_others,
);
