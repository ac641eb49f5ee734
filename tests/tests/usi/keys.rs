//! The firmware's public keys, rekeying and Route B.

use futures_util::FutureExt;
use meshmodem::attributes::{ADP_ACTIVE_KEY_INDEX, EAP_PSK};
use meshmodem::usi::Client;
use meshmodem::usi::wire::attributes::LBP_SERVER_IDENTITY;
use meshmodem::usi::wire::{
    AdpInitializeRequest, AdpNetworkStartRequest, Band, LbpAssignAddressRequest,
    LbpJoinRequestIndication,
};
use meshmodem::{ErrorKind, Key, Result, Role, ShortAddress};
use meshmodem_tests::{Bench, PAN_ID, PATIENCE, Pair, model};

use crate::{JOIN, USI, addresses, client, kind, started};

/// Has a bare coordinator start a network and grant the one request that `join` causes.
async fn granting<T>(coordinator: &Client, join: impl Future<Output = Result<T>>) -> Result<T> {
    let mut indications = coordinator.subscribe();
    coordinator
        .request(AdpNetworkStartRequest { pan_id: PAN_ID })
        .await
        .unwrap();
    let grant = async {
        let LbpJoinRequestIndication { eui64 } =
            indications.wait_for(PATIENCE, |_| true).await.unwrap();
        let short_address = ShortAddress(1);
        coordinator
            .post(LbpAssignAddressRequest {
                eui64,
                short_address,
            })
            .await
            .unwrap();
    };
    tokio::join!(join, grant).0
}

#[tokio::test(start_paused = true)]
async fn the_public_psk_is_replaced_even_when_none_is_configured() {
    for is_opened in [false, true] {
        let bench = Bench::start();
        let (coordinator, mut device) = bench.stations(USI, USI);
        device.config.credentials.psk = None;
        started(&device.sim, false).await.close().await;
        if is_opened {
            device.open().await.close().await.unwrap();
        }
        let (coordinator, device) = (
            started(&coordinator.sim, true).await,
            client(&device.sim).await,
        );
        assert_eq!(
            granting(&coordinator, device.request(JOIN)).await.is_ok(),
            !is_opened
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_device_with_the_public_psk_cannot_join() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(USI, USI);
    let coordinator = coordinator.open().await;
    coordinator.connect().await.unwrap();
    let joined = started(&device.sim, false).await.request(JOIN).await;
    assert_eq!(kind(joined), ErrorKind::NoNetwork);
    assert_eq!(coordinator.peers().await, Ok(vec![]));
}

#[tokio::test(start_paused = true)]
async fn rekeying_names_the_absent_reports_no_join_and_outlasts_a_restart() {
    let bench = Bench::start();
    let (mut coordinator, device) = bench.stations(USI, USI);
    let absent = bench.add(USI, Role::Device);
    coordinator.list(&absent);
    let mut pair = Pair::join(&coordinator, &device).await;
    absent.open().await.connect().await.unwrap();
    absent.sim.power_off();
    pair.exchange().await;

    let (mut events, peers) = (
        pair.coordinator.events(),
        addresses(&pair.coordinator).await,
    );
    for _ in 0..3 {
        assert_eq!(pair.coordinator.rekey().await, Ok(vec![absent.sim.eui64()]));
        // The key has changed twice, so it is in its first slot again.
        assert_eq!(pair.device.read(ADP_ACTIVE_KEY_INDEX).await, Ok(0));
        pair.exchange().await;
    }
    assert_eq!(events.recv().now_or_never(), None);
    assert_eq!(addresses(&pair.coordinator).await, peers);

    pair.coordinator.close().await.unwrap();
    pair.coordinator = coordinator.open().await;
    pair.coordinator.connect().await.unwrap();
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn route_b_credentials_join_a_meter_on_arib() {
    const ID: &str = "00112233445566778899AABBCCDDEEFF";
    let (bench, key) = (Bench::start(), Key::new([7; 16]));
    let meter = client(&bench.simulator.add(model(USI))).await;
    meter
        .request(AdpInitializeRequest {
            band: Band::ARIB,
            coordinator: true,
        })
        .await
        .unwrap();
    meter
        .write(LBP_SERVER_IDENTITY, format!("SM{ID}").into_bytes())
        .await
        .unwrap();
    meter.write(EAP_PSK, key.clone()).await.unwrap();

    let mut station = bench.add(USI, Role::Device);
    let credentials = &mut station.config.credentials;
    credentials.route_b_id = Some(ID.parse().unwrap());
    credentials.route_b_password = Some("0123456789AB".parse().unwrap());
    credentials.route_b_psk = Some(key);
    let device = station.open().await;
    assert_eq!(
        granting(&meter, device.connect()).await.unwrap().pan_id,
        PAN_ID
    );
}
