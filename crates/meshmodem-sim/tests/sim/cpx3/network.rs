//! Joining, leaving, and the coordinator's bootstrap server.

use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Fault, Model, Simulator};
use meshmodem_wire::{Key, ShortAddress};

use super::host::*;

/// A coordinator, and a device that has not joined.
async fn strangers(simulator: &Simulator) -> (Host, Host) {
    let coordinator = Host::coordinator(simulator, Model::Cpx3).await;
    (coordinator, Host::device(simulator, Model::Cpx3).await)
}

async fn verdict(coordinator: &mut Host) -> Option<Status> {
    let indication = coordinator.next::<EapmNetworkJoinIndication>().await;
    indication.map(|indication| indication.status)
}

#[tokio::test(start_paused = true)]
async fn a_device_finds_joins_uses_and_leaves_a_network() {
    for model in MODELS {
        let simulator = Simulator::start();
        let mut coordinator = Host::coordinator(&simulator, model).await;
        let mut device = Host::device(&simulator, model).await;
        device.put("adpBeaconIndEnable", 0, &[1]).await;
        let found = device
            .ask(AdpmDiscoveryRequest { duration: 15 })
            .await
            .pan_descriptor;
        assert_eq!((found.len(), found[0].pan_id), (1, PAN));
        let notified = match model {
            Model::Cpx3 => {
                device
                    .expect::<MlmeBeaconNotifyIndication>()
                    .await
                    .pan_descriptor
            }
            _ => {
                device
                    .expect::<AdpmBeaconNotifyIndication>()
                    .await
                    .pan_descriptor
            }
        };
        assert_eq!(notified, found[0]);

        coordinator.put("eapKeyIndEnable", 0, &[1]).await;
        assert_eq!(coordinator.admit(&mut device, 0, 9).await, OK);
        assert_eq!(verdict(&mut coordinator).await, Some(OK));
        assert_eq!(
            device.expect::<AdpmKeyStateIndication>().await.key_state,
            KeyState::ACTIVATED
        );
        let derived = device.expect::<AdpmEapKeyIndication>().await.derived;
        assert_eq!(
            coordinator.expect::<EapmEapKeyIndication>().await.derived,
            derived
        );
        assert_eq!(device.status(join(0)).await, Status::INVALID_REQUEST);
        assert!(device.reaches(&mut coordinator, 0).await);
        assert!(coordinator.reaches(&mut device, 9).await);

        device.succeed(AdpmNetworkLeaveRequest).await;
        let left = coordinator.expect::<EapmNetworkLeaveIndication>().await;
        assert_eq!(left.extended_address, device.modem.eui64());
        assert!(simulator.is_idle());
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_key_and_a_blacklisted_device_are_declined() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = strangers(&simulator).await;
    let mut entry = client(device.modem.eui64(), 1);
    entry.psk = Key::new([9; 16]);
    coordinator.succeed(entry).await;
    let confirm = device.ask(join(0)).await;
    assert_eq!(
        (confirm.status, confirm.network_address),
        (Status::NOT_PERMITTED, ShortAddress::BROADCAST)
    );
    assert_eq!(
        verdict(&mut coordinator).await,
        Some(Status::EAP_PSK_FAILURE)
    );

    let mut entry = client(device.modem.eui64(), 1);
    entry.access_control = AccessControl(7);
    coordinator.succeed(entry).await;
    assert_eq!(device.status(join(0)).await, Status::NOT_PERMITTED);
    assert_eq!(verdict(&mut coordinator).await, None);
    assert_eq!(
        coordinator.command(NetworkCommand::KICK, &device).await,
        Status::BLACKLISTED_DEVICE
    );
}

#[tokio::test(start_paused = true)]
async fn a_join_times_out_when_unanswered_or_disabled() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = strangers(&simulator).await;
    for (disabled, status) in [(0, Status::EAP_TIMEOUT), (1, Status::JOIN_DISCARD)] {
        coordinator.put("eapDisableJoin", 0, &[disabled]).await;
        assert_eq!(device.status(join(0)).await, Status::ADP_TIMEOUT);
        assert_eq!(verdict(&mut coordinator).await, Some(status));
    }
}

#[tokio::test(start_paused = true)]
async fn no_more_joins_run_at_once_than_there_are_buffers() {
    let simulator = Simulator::start();
    let mut coordinator = Host::coordinator(&simulator, Model::Cpx3).await;
    coordinator.modem.fault(Fault::Strangers {
        count: 5,
        right_key: true,
    });
    for is_announced in [true, true, false] {
        assert_eq!(
            coordinator
                .next::<EapmNewDeviceIndication>()
                .await
                .is_some(),
            is_announced
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_kicked_device_rejoins_from_its_entry() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    assert_eq!(coordinator.command(NetworkCommand::KICK, &device).await, OK);
    device.expect::<AdpmNetworkLeaveIndication>().await;
    assert_eq!(device.status(data(0)).await, Status::INVALID_REQUEST);
    assert_eq!(device.ask(join(0)).await.network_address, ShortAddress(1));
}

#[tokio::test(start_paused = true)]
async fn one_time_information_is_asked_for_again() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = strangers(&simulator).await;
    coordinator.put("eapOnetimeClientInfo", 0, &[1]).await;
    assert_eq!(coordinator.admit(&mut device, 0, 1).await, OK);
    assert_eq!(
        coordinator.command(NetworkCommand::KICK, &device).await,
        Status::EAP_TIMEOUT
    );
    let extended_address = coordinator
        .expect::<EapmNewDeviceIndication>()
        .await
        .extended_address;

    let kick = EapmNetworkRequest {
        gmk_id: KeyIndex(0),
        cmd_id: NetworkCommand::KICK,
        req_handle: Handle(1),
        extended_address,
    };
    coordinator.send(kick.clone()).await;
    coordinator.expect::<EapmNewDeviceIndication>().await;
    assert_eq!(coordinator.status(kick).await, Status::EAP_REQ_QUEUE_FULL);
    coordinator.succeed(client(extended_address, 1)).await;
    assert_eq!(coordinator.expect::<EapmNetworkConfirm>().await.status, OK);
    device.expect::<AdpmNetworkLeaveIndication>().await;
}

#[tokio::test(start_paused = true)]
async fn a_full_client_table_loses_its_oldest_entry() {
    for model in MODELS {
        let simulator = Simulator::start();
        let mut coordinator = Host::coordinator(&simulator, model).await;
        for (device, index) in [(1, 0), (2, 1), (1, 0), (3, 1)] {
            assert_eq!(
                coordinator
                    .ask(client(device.into(), 5))
                    .await
                    .attribute_index,
                index
            );
        }
        let entry = [1, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 5, 0x11];
        coordinator
            .expect_value("eapClientInfoTable", 1, &entry)
            .await;
        coordinator.put("eapClientInfoTable", 1, &[0]).await;
        coordinator
            .expect_value("eapClientInfoTable", 1, &[0; 66])
            .await;
        assert_eq!(
            coordinator.status(client(4.into(), 0x8000)).await,
            Status::INVALID_PARAMETER
        );
    }
}

#[tokio::test(start_paused = true)]
async fn rekeying_needs_the_key_to_be_sent_before_it_is_activated() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    device.expect::<AdpmKeyStateIndication>().await;
    coordinator.put("eapGMK", 1, &[0x33; 16]).await;
    assert_eq!(
        coordinator
            .command(NetworkCommand::GMK_ACTIVATION, &device)
            .await,
        Status::EAP_TIMEOUT
    );
    for (command, key_state) in [
        (NetworkCommand::GMK_TRANSMISSION, KeyState::RECEIVED),
        (NetworkCommand::GMK_ACTIVATION, KeyState::ACTIVATED),
    ] {
        assert_eq!(coordinator.command(command, &device).await, OK);
        let key_index = KeyIndex(1);
        assert_eq!(
            device.next().await,
            Some(AdpmKeyStateIndication {
                key_index,
                key_state
            })
        );
    }
    coordinator.put("eapActiveKeyIndex", 0, &[1]).await;
    coordinator.expect_value("eapJoinGmkId", 0, &[1]).await;
    coordinator.put("eapGMK", 0, &[0x44; 16]).await;
    assert!(coordinator.reaches(&mut device, 1).await);
    assert!(device.reaches(&mut coordinator, 0).await);
}

async fn on_route_b(simulator: &Simulator, model: Model, is_meter: bool, id: &str) -> Host {
    let mut host = Host::new(simulator, model);
    let [hems, meter] = ["HEMS", "SM"].map(|prefix| {
        Some(ExtId {
            id: format!("{prefix}{}", id.repeat(32)).into(),
        })
    });
    let (ext_id, ext_id_coord) = match (host.dialect.is_2022(), is_meter) {
        (false, _) => (hems, meter),
        (true, true) => (meter, None),
        (true, false) => (hems, None),
    };
    let credentials = Credentials {
        psk: Key::new(PSK),
        ext_id_flag: true,
        ext_id,
        ext_id_coord,
    };
    // Table 4-4, and the ARIB profile of Renesas's sample application.
    let (route_table_size, route_type) = match host.dialect.is_2022() {
        false => (0, RouteType::ROUTE_B),
        true => (500, RouteType::NORMAL),
    };
    let sizes = AdpStack {
        route_table_size,
        route_type,
        ..SIZES
    };
    host.set_up(
        if is_meter {
            eap_stack(sizes)
        } else {
            Stack::Adp(sizes)
        },
        credentials,
    )
    .await;
    host
}

#[tokio::test(start_paused = true)]
async fn route_b_admits_only_the_right_identity() {
    for model in MODELS {
        let simulator = Simulator::start();
        let mut meter = on_route_b(&simulator, model, true, "A").await;
        meter.start().await;
        let mut device = on_route_b(&simulator, model, false, "A").await;
        let wrong = on_route_b(&simulator, model, false, "B").await;
        let plain = Host::device(&simulator, model).await;
        let listing = |host: &Host| EapmSetClientInfoRequest {
            ext_id_flag: Some(true),
            ext_id: Some(ExtId {
                id: format!("HEMS{}", "A".repeat(32)).into(),
            }),
            ..client(host.modem.eui64(), 1)
        };
        for mut other in [wrong, plain] {
            meter.succeed(listing(&other)).await;
            assert_eq!(other.status(join(0)).await, Status::NOT_PERMITTED);
        }
        if model == Model::Cpx3 {
            assert_eq!(
                meter.status(client(9.into(), 1)).await,
                Status::CONFIG_ERROR
            );
        }
        meter.succeed(listing(&device)).await;
        device.succeed(join(0)).await;
        assert!(device.reaches(&mut meter, 0).await);
        // Only the firmware of 2018 does without a route table.
        let routes = u8::from(model != Model::Cpx3);
        device
            .expect_value("adpRoutingTableCount", 0, &[0, routes])
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_host_that_is_its_own_bootstrap_server_can_decline() {
    let simulator = Simulator::start();
    let mut server = Host::device(&simulator, Model::Cpx3).await;
    let mut device = Host::device(&simulator, Model::Cpx3).await;
    let eui64 = device.modem.eui64();
    let decline = AdpmLbpRequest {
        dst_addr: Address::Extended(eui64),
        nsdu: [&[0xb0, 0][..], &eui64.0].concat(),
        nsdu_handle: Handle(1),
        max_hops: 8,
        discover_route: true,
        quality_of_service: QualityOfService::NORMAL,
        security_enabled: false,
        media_type: None,
    };
    assert_eq!(
        server.status(decline.clone()).await,
        Status::INVALID_REQUEST
    );
    server.put("adpDeviceType", 0, &[1]).await;
    server
        .succeed(AdpmNetworkStartRequest { pan_id: PAN })
        .await;
    device.send(join(0)).await;
    let joining = server.expect::<AdpmLbpIndication>().await;
    assert_eq!(
        (joining.src_addr, joining.nsdu),
        (ShortAddress::BROADCAST, [&[0x10, 0][..], &eui64.0].concat())
    );
    server.succeed(decline).await;
    assert_eq!(
        device.expect::<AdpmNetworkJoinConfirm>().await.status,
        Status::NOT_PERMITTED
    );
}
