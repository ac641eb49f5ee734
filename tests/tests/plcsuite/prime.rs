//! The client on PRIME, FLEX and PLC-Lite devices.

use std::time::Duration;

use meshmodem::plcsuite::wire::*;
use meshmodem::sim::plcsuite::Event;
use meshmodem::{ErrorKind, PanId};
use meshmodem_tests::PATIENCE;
use tokio::time::sleep;

use crate::Kit;

const BASE_NODE: Eui48 = Eui48([2, 0, 0, 0, 0xba, 0x5e]);

async fn registered_in_mac_mode() -> Kit {
    let kit = Kit::open("plcsuite-prime").await;
    let system = SystemConfig {
        device_mode: DeviceMode::MAC_NO_APPEMU,
        ..Default::default()
    };
    kit.client
        .configure([Config::System(system)])
        .await
        .unwrap();
    assert!(kit.client.dialect().is_mac());
    assert_eq!(
        kit.client.register(Registration::Automatic).await,
        Ok(BASE_NODE)
    );
    kit
}

async fn echoes(kit: &Kit, handle: ConnectionHandle) {
    let mut incoming = kit.client.subscribe();
    kit.client.send_mac(handle, b"odd").await.unwrap();
    let echo: MacDataIndication = incoming.wait_for(PATIENCE, |_| true).await.unwrap();
    assert_eq!(
        (echo.hct_connection_handle, &*echo.data_payload),
        (handle, &b"odd"[..])
    );
}

#[tokio::test(start_paused = true)]
async fn a_session_carries_data_both_ways() {
    let kit = Kit::open("plcsuite-prime").await;
    let (client, mut incoming) = (&kit.client, kit.client.subscribe());
    assert_eq!(
        client.register(Registration::Sna(BASE_NODE)).await,
        Ok(BASE_NODE)
    );
    let session = client.attach(b"METER-1").await.unwrap();
    for data in [&b"one"[..], b"two!"] {
        client
            .send_llc(Lsap(1), (session.base, Lsap(2)), data)
            .await
            .unwrap();
        // Without an acknowledgement of the first, the second would be ten seconds late.
        let echo: LlcDataIndication = incoming
            .wait_for(Duration::from_secs(1), |_| true)
            .await
            .unwrap();
        assert_eq!(
            (echo.destination_address, &*echo.data),
            (session.address, data)
        );
    }
    client.detach(session).await.unwrap();
    let error = client
        .send_llc(Lsap(1), (session.base, Lsap(2)), b"x")
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Refused);
}

#[tokio::test(start_paused = true)]
async fn a_connection_carries_data_both_ways() {
    let kit = registered_in_mac_mode().await;
    let connection = Connection::PrimeMac(MacConnection {
        flags: MacConnectionFlags::ARQ,
        mac_connection_type: MacConnectionType::APPEMU,
        cf_bytes: 0,
        destination_address: BASE_NODE,
        additional_connection_data: b"ABC000001".to_vec(),
    });
    let handle = kit
        .client
        .connect(connection)
        .await
        .unwrap()
        .hct_connection_handle;
    echoes(&kit, handle).await;
    kit.client.disconnect(handle).await.unwrap();
    let error = kit.client.send_mac(handle, b"x").await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidArgument);
    kit.client.unregister().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_base_node_can_open_and_close_a_connection() {
    let kit = registered_in_mac_mode().await;
    let mut alarms = kit.client.subscribe();
    for alarm in [AlarmType::CONNECT_REQUEST, AlarmType::DISCONNECT_INDICATION] {
        kit.client.set_alarm(alarm, true).await.unwrap();
    }
    kit.controls.cause(Event::BaseNodeConnects);
    let AlarmIndication { alarm } = alarms.wait_for(PATIENCE, |_| true).await.unwrap();
    let Alarm::ConnectRequest(incoming) = alarm else {
        panic!("{alarm:?}");
    };
    kit.client.answer_connection(&incoming, true).unwrap();
    echoes(&kit, incoming.hct_connection_handle).await;

    kit.controls.take_answers();
    kit.controls.cause(Event::BaseNodeDisconnects);
    sleep(Duration::from_secs(1)).await;
    assert!(matches!(
        kit.controls.take_answers()[..],
        [Message::AlarmAck(AlarmAck {
            alarm: AlarmReply::DisconnectIndication(_)
        })]
    ));
}

#[tokio::test(start_paused = true)]
async fn a_request_for_another_standard_or_mode_is_refused_unsent() {
    let kit = Kit::open("plcsuite-prime").await;
    let before = kit.modem.stats().requests;
    let start = kit
        .client
        .request(NetworkStartRequest { pan_id: PanId(0) })
        .await;
    assert_eq!(start.unwrap_err().kind(), ErrorKind::Unsupported);
    let sent = kit.client.send_mac(ConnectionHandle(1), b"x").await;
    assert_eq!(sent.unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(kit.modem.stats().requests, before);
}

#[tokio::test(start_paused = true)]
async fn flex_and_lite_report_their_configuration() {
    let band = BandConfig {
        band: LiteBand::HALF,
        start_tone: 40,
    };
    let lite = Kit::open("plcsuite-lite").await;
    let info = lite
        .client
        .configure([Config::Band(band)])
        .await
        .unwrap()
        .device;
    assert!(matches!(
        info,
        DeviceInfo::Lite(LiteInfo {
            band: LiteBand::HALF,
            start_tone: 40,
            ..
        })
    ));

    let flex = Kit::open("plcsuite-flex").await;
    let info = flex
        .client
        .configure([Config::Phy(PhyConfigFlags::ROBO)])
        .await
        .unwrap()
        .device;
    assert!(matches!(info, DeviceInfo::Flex(flex) if flex.node.phy_settings == PhySettings::ROBO));
}
