//! The power line.

use std::time::Duration;

use meshmodem_sim::{Fault, Lqi, Simulator};
use meshmodem_usi::wire::*;
use meshmodem_wire::{PanId, ShortAddress};
use tokio::time::sleep;

use super::host::*;

/// A coordinator, device 1 that hears it, and device 2 that hears only device 1.
async fn chain(simulator: &Simulator) -> (Host, Host, Host) {
    let (mut coordinator, mut relay) = Host::pair(simulator).await;
    let search = AdpRouteDiscoveryRequest {
        destination: ShortAddress(0),
        max_hops: 8,
    };
    assert_eq!(relay.ask(search).await.status, Status::SUCCESS);
    let mut far = Host::device(simulator).await;
    simulator.set_link(&coordinator.modem, &far.modem, None);
    simulator.set_link(&relay.modem, &far.modem, Some(Lqi(105)));
    let beacon = AdpDiscoveryIndication {
        pan_id: PAN,
        lqi: Lqi(105),
        lba: ShortAddress(1),
        route_cost: RouteCost(6),
        media: Media::PLC,
    };
    assert_eq!(far.scan().await, [beacon]);
    assert_eq!(coordinator.admit(&mut far, 1, 2).await, Status::SUCCESS);
    (coordinator, relay, far)
}

#[tokio::test(start_paused = true)]
async fn a_scan_hears_each_pan_on_its_band() {
    let simulator = Simulator::start();
    let mut device = Host::device(&simulator).await;
    Host::coordinator(&simulator).await;
    Host::new(&simulator).start(PanId(0x1234)).await;
    let pans: Vec<_> = device
        .scan()
        .await
        .iter()
        .map(|beacon| beacon.pan_id)
        .collect();
    assert_eq!(pans, [PAN, PanId(0x1234)]);
    device
        .ask(AdpInitializeRequest {
            band: Band::FCC,
            coordinator: false,
        })
        .await;
    assert_eq!(device.scan().await, []);
}

#[tokio::test(start_paused = true)]
async fn a_join_fails_when_refused_wrongly_keyed_or_unanswered() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = (
        Host::coordinator(&simulator).await,
        Host::device(&simulator).await,
    );
    assert_eq!(
        coordinator.admit(&mut device, 0, 0xffff).await,
        Status::NOT_PERMITTED
    );
    device.lbp_set(2, 0, &[9; 16]).await;
    assert_eq!(coordinator.admit(&mut device, 0, 1).await, Status::TIMEOUT);
    device.lbp_set(2, 0, &PSK).await;
    assert_eq!(device.ask(join(0)).await.status, Status::TIMEOUT);
    coordinator
        .send(LbpAssignAddressRequest {
            eui64: device.modem.eui64(),
            short_address: ShortAddress(1),
        })
        .await;
    assert_eq!(coordinator.next::<LbpJoinCompleteIndication>().await, None);
    assert_eq!(device.send_to(0).await, Status::INVALID_REQUEST);
}

#[tokio::test(start_paused = true)]
async fn packets_and_paths_go_through_a_relay() {
    let simulator = Simulator::start();
    let (mut coordinator, mut relay, mut far) = chain(&simulator).await;
    assert!(far.reaches(&mut coordinator, 0).await);
    assert_eq!(
        (relay.modem.frame_counter(), relay.received().await),
        (Some(1), None)
    );
    // Destination 2, next hop 1, cost 16, 2 hops, power line, 360 minutes.
    assert_eq!(
        coordinator.adp_get(0x0800_00e3, 2).await,
        Ok(vec![0, 2, 0, 1, 0, 16, 2, 0, 1, 0x68])
    );
    assert_eq!(
        far.mac_get(0x120, 0).await.value,
        Reading::Present(vec![0, 1, 105, 0, 255])
    );

    let path = coordinator
        .ask(AdpPathDiscoveryRequest {
            destination: ShortAddress(2),
            metric_type: MetricType(0),
        })
        .await;
    let addresses = |hops: &[Hop]| hops.iter().map(|hop| hop.address.0).collect::<Vec<_>>();
    assert_eq!(
        [addresses(&path.forward_hops), addresses(&path.reverse_hops)],
        [[1, 2], [1, 0]]
    );
    far.expect::<AdpPreqIndication>().await;
    for (max_hops, status) in [(1, Status::ROUTE_ERROR), (2, Status::SUCCESS)] {
        assert_eq!(
            coordinator
                .ask(AdpRouteDiscoveryRequest {
                    destination: ShortAddress(2),
                    max_hops
                })
                .await
                .status,
            status
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_weak_link_is_used_only_when_the_way_round_it_is_gone() {
    let simulator = Simulator::start();
    let (mut coordinator, relay, mut far) = chain(&simulator).await;
    simulator.set_default_link(None);
    simulator.set_link(&coordinator.modem, &relay.modem, Some(Lqi(180)));
    simulator.set_link(&coordinator.modem, &far.modem, Some(Lqi(20)));
    for lqi in [105, 20] {
        assert_eq!(coordinator.send_to(2).await, Status::SUCCESS);
        assert_eq!(far.expect::<AdpDataIndication>().await.lqi, Lqi(lqi));
        relay.modem.power_off();
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_is_gone_gives_no_ack_and_then_no_route() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    let undiscovered = AdpDataRequest {
        discover_route: false,
        ..data(packet(1, 60))
    };
    assert_eq!(
        coordinator.ask(undiscovered).await.status,
        Status::ROUTE_ERROR
    );
    assert!(coordinator.reaches(&mut device, 1).await);
    device.modem.power_off();
    assert_eq!(coordinator.send_to(1).await, Status::NO_ACK);
    assert_eq!(coordinator.send_to(1).await, Status::ROUTE_ERROR);
}

#[tokio::test(start_paused = true)]
async fn multicast_reaches_only_the_groups_members_even_through_others() {
    let simulator = Simulator::start();
    let (mut coordinator, mut relay, mut far) = chain(&simulator).await;
    assert_eq!(far.adp_set(0x0e, 0, &[0x85, 0x67]).await, Status::SUCCESS);
    assert_eq!(far.adp_get(0x0e, 0).await, Ok(vec![0x85, 0x67, 1]));
    let packet = packet_to("ff02::4567".parse().unwrap(), 48);
    assert_eq!(
        coordinator.ask(data(packet.clone())).await.status,
        Status::SUCCESS
    );
    assert_eq!(
        (relay.received().await, far.received().await),
        (None, Some(packet.clone()))
    );
    assert_eq!(far.adp_set(0x0e, 0, &[]).await, Status::SUCCESS);
    coordinator.ask(data(packet)).await;
    assert_eq!(far.received().await, None);
}

#[tokio::test(start_paused = true)]
async fn a_new_coordinator_is_heard_once_its_counter_and_key_are_right() {
    let simulator = Simulator::start();
    let (mut old, mut device) = Host::pair(&simulator).await;
    assert!(old.reaches(&mut device, 1).await);
    let mut new = Host::new(&simulator);
    new.initialize(true).await;
    assert_eq!(
        new.ask(AdpNetworkStartRequest { pan_id: PAN }).await.status,
        Status::ALTERNATE_PAN_SEEN
    );
    old.modem.power_off();
    new.start(PAN).await;

    assert_eq!(new.send_to(1).await, Status::ROUTE_ERROR);
    assert_eq!(
        device.expect::<AdpNetworkStatusIndication>().await.status,
        Status::COUNTER_ERROR
    );
    new.mac_set(FRAME_COUNTER, &[0, 0, 1, 0]).await;
    new.lbp_set(3, 0, &[3; 16]).await;
    assert_eq!(new.send_to(1).await, Status::SUCCESS);
    assert_eq!(
        device.expect::<AdpNetworkStatusIndication>().await.status,
        Status::SECURITY_ERROR
    );
    let stats = device.modem.stats();
    assert_eq!(
        (
            stats.fallen_counter_drops,
            stats.wrong_key_drops,
            device.received().await
        ),
        (1, 1, None)
    );

    new.lbp_set(3, 0, &GMK).await;
    assert!(new.reaches(&mut device, 1).await && device.reaches(&mut new, 0).await);
}

#[tokio::test(start_paused = true)]
async fn a_devices_counter_is_remembered_when_it_joins_again() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    assert!(device.reaches(&mut coordinator, 0).await);
    device.initialize(false).await;
    assert_eq!(coordinator.admit(&mut device, 0, 1).await, Status::SUCCESS);
    assert!(!device.reaches(&mut coordinator, 0).await);
    device.mac_set(FRAME_COUNTER, &[0, 0, 1, 0]).await;
    assert!(device.reaches(&mut coordinator, 0).await);
}

#[tokio::test(start_paused = true)]
async fn a_kick_needs_both_addresses_and_a_leave_is_reported() {
    let simulator = Simulator::start();
    let (mut coordinator, mut relay, mut far) = chain(&simulator).await;
    for (eui64, leaves) in [(relay.modem.eui64(), false), (far.modem.eui64(), true)] {
        coordinator
            .send(LbpKickRequest {
                short_address: ShortAddress(2),
                eui64,
            })
            .await;
        assert_eq!(far.next::<AdpLeaveIndication>().await.is_some(), leaves);
    }
    assert_eq!(
        far.ask(AdpLeaveRequest).await.status,
        Status::INVALID_REQUEST
    );
    assert_eq!(relay.ask(AdpLeaveRequest).await.status, Status::SUCCESS);
    assert_eq!(
        coordinator
            .expect::<LbpDeviceLeftIndication>()
            .await
            .short_address,
        ShortAddress(1)
    );
}

#[tokio::test(start_paused = true)]
async fn strangers_get_in_only_with_the_key_and_then_vanish() {
    let simulator = Simulator::start();
    let mut coordinator = Host::coordinator(&simulator).await;
    for right_key in [false, true] {
        coordinator.modem.fault(Fault::Strangers {
            count: 50,
            right_key,
        });
        for short in 1..=50 {
            let eui64 = coordinator.expect::<LbpJoinRequestIndication>().await.eui64;
            coordinator
                .send(LbpAssignAddressRequest {
                    eui64,
                    short_address: ShortAddress(short),
                })
                .await;
        }
        let packet = coordinator.received().await;
        assert_eq!(
            packet.is_some_and(|packet| packet.ends_with(b"stranger")),
            right_key
        );
    }
    sleep(Duration::from_secs(61)).await;
    assert!(simulator.is_idle());
    assert_eq!(Host::device(&simulator).await.scan().await.len(), 1);
}

#[tokio::test(start_paused = true)]
async fn an_unsecured_packet_is_taken_only_at_security_level_0() {
    let simulator = Simulator::start();
    assert!(!Host::device(&simulator).await.modem.inject(b"early"));
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    assert!(coordinator.modem.inject_unsecured(b"plain") && coordinator.modem.inject(b"sealed"));
    assert_eq!(coordinator.received().await.unwrap(), b"sealed");
    device.adp_set(0, 0, &[0]).await;
    assert!(!device.reaches(&mut coordinator, 0).await);
    coordinator.adp_set(0, 0, &[0]).await;
    assert!(device.reaches(&mut coordinator, 0).await);
    assert_eq!(device.modem.frame_counter(), Some(0));
}
