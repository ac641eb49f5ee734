//! Joining a Japanese meter. The meter is a CPX3 too, so that it can be given any key.

use meshmodem::cpx3::wire::{
    BandPlan, EapmNewDeviceIndication, EapmSetClientInfoRequest, ExtId, G3Mode, KeyIndex,
};
use meshmodem::cpx3::{RouteB, Settings};
use meshmodem::{ErrorKind, Key, Role, ShortAddress};
use meshmodem_tests::{Bench, PAN_ID, Station, each_model, soon};

use crate::{bare_client, client_of};

const ID: &str = "00112233445566778899AABBCCDDEEFF";
/// The meter's key, which does not follow from its password.
const PSK: [u8; 16] = [5; 16];

fn identity(prefix: &str) -> ExtId {
    ExtId {
        id: format!("{prefix}{ID}").into_bytes(),
    }
}

/// Starts a meter that gives out address 7, and returns a device with its ID and password.
async fn device_beside_meter(bench: &Bench, model: &str) -> Station {
    let modem = bench.add(model, Role::Coordinator).sim;
    let mut settings = Settings::new(G3Mode::EAP, BandPlan::ARIB, modem.eui64());
    settings.route_b = Some(RouteB::new(identity("HEMS"), identity("SM")));
    let meter = bare_client(&modem, G3Mode::EAP).await;
    meter.set_up(&settings).await.unwrap();
    let gmk = Key::new([6; 16]);
    let started = meter.start_network(PAN_ID, KeyIndex(0), &gmk).await;
    started.unwrap();
    let mut news = meter.subscribe();
    tokio::spawn(async move {
        while let Ok(packet) = news.recv().await {
            if let Some(asking) = packet.get::<EapmNewDeviceIndication>() {
                let (device, address) = (asking.extended_address, ShortAddress(7));
                let entry = EapmSetClientInfoRequest {
                    ext_id_flag: Some(true),
                    ext_id: Some(identity("HEMS")),
                    ..EapmSetClientInfoRequest::permit(device, address, Key::new(PSK))
                };
                meter.request(entry).await.unwrap();
            }
        }
    });

    let mut device = bench.add(model, Role::Device);
    let credentials = &mut device.config.credentials;
    credentials.route_b_id = Some(ID.parse().unwrap());
    credentials.route_b_password = Some("0123456789AB".parse().unwrap());
    device
}

async fn a_device_joins_a_meter_with_its_identities(model: &str) {
    let bench = Bench::start();
    let mut device = device_beside_meter(&bench, model).await;
    device.config.credentials.route_b_psk = Some(Key::new(PSK));
    let node = device.open().await;
    let joined = soon(node.connect()).await.unwrap();
    assert_eq!(joined.address.segments()[7], 7);
    let socket = node.bind(0).await.unwrap();
    let sent = soon(socket.send_to(b"hello", (joined.coordinator, 3610))).await;
    sent.unwrap();

    let config = client_of(&node).configuration().await.unwrap().unwrap();
    assert_eq!(config.band_plan, BandPlan::ARIB);
    let credentials = config.credentials.unwrap();
    assert_eq!(credentials.ext_id, Some(identity("HEMS")));
    let meter = (model == "cpx3").then(|| identity("SM"));
    assert_eq!(credentials.ext_id_coord, meter);
}

async fn a_meter_that_derives_its_key_otherwise_gives_an_error_that_says_so(model: &str) {
    let bench = Bench::start();
    let device = device_beside_meter(&bench, model).await.open().await;
    let error = soon(device.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AuthenticationFailed);
    assert!(error.to_string().contains("route_b_psk"), "{error}");
}

each_model!([cpx3 cpx3_2022]:
    a_device_joins_a_meter_with_its_identities,
    a_meter_that_derives_its_key_otherwise_gives_an_error_that_says_so,
);
