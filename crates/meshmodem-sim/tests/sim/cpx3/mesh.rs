//! Packets, buffers, counters and routes.

use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Fault, Model, Simulator};
use meshmodem_wire::ShortAddress;

use super::host::*;

/// A coordinator, a relay with address 1, and a device that only the relay hears.
async fn chain(simulator: &Simulator) -> [Host; 3] {
    let (mut coordinator, relay) = Host::pair(simulator, Model::Cpx3).await;
    let mut far = Host::device(simulator, Model::Cpx3).await;
    simulator.set_link(&coordinator.modem, &far.modem, None);
    assert_eq!(coordinator.admit(&mut far, 1, 2).await, OK);
    [coordinator, relay, far]
}

#[tokio::test(start_paused = true)]
async fn data_is_taken_up_to_the_number_of_buffers() {
    let simulator = Simulator::start();
    let (_coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    for handle in 1..=3 {
        device
            .send(AdpdDataRequest {
                nsdu_handle: Handle(handle),
                ..data(0)
            })
            .await;
    }
    for (handle, status) in [(3, Status::ADP_REQ_QUEUE_FULL), (1, OK), (2, OK)] {
        let nsdu_handle = Handle(handle);
        assert_eq!(
            device.next().await,
            Some(AdpdDataConfirm {
                status,
                nsdu_handle
            })
        );
    }
    for buffer_ready in [Some(false), Some(true), None] {
        let indication = device.next::<AdpmBufferIndication>().await;
        assert_eq!(
            indication.map(|indication| indication.buffer_ready),
            buffer_ready
        );
    }
    assert_eq!(device.modem.stats().datagrams_confirmed, 2);
}

#[tokio::test(start_paused = true)]
async fn each_failure_to_send_has_its_status() {
    let simulator = Simulator::start();
    let (_coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    for (length, status) in [
        (39, Status::INVALID_PARAMETER),
        (1281, Status::INVALID_PARAMETER),
        (40, Status::INVALID_IPV6_FRAME),
    ] {
        let nsdu = vec![0; length];
        assert_eq!(
            device.status(AdpdDataRequest { nsdu, ..data(0) }).await,
            status
        );
    }
    assert_eq!(device.status(data(77)).await, Status::ROUTE_ERROR);
    for (fault, status) in [
        (Fault::Busy, Status::ADP_REQ_QUEUE_FULL),
        (Fault::Loss, Status::NO_ACK),
    ] {
        device.modem.fault(fault);
        assert_eq!(device.status(data(0)).await, status);
    }
}

#[tokio::test(start_paused = true)]
async fn multicast_needs_the_group_table_and_unsecured_packets_are_dropped() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    let to_all = data_to("ff02::1".parse().unwrap(), 1);
    coordinator.succeed(to_all.clone()).await;
    assert!(device.modem.inject_unsecured(&data(1).nsdu));
    assert_eq!(device.next::<AdpdDataIndication>().await, None);
    device.put("adpGroupTable", 0, &[1, 0x80, 0x01]).await;
    coordinator.succeed(to_all.clone()).await;
    assert_eq!(
        device.expect::<AdpdDataIndication>().await.nsdu,
        to_all.nsdu
    );
}

#[tokio::test(start_paused = true)]
async fn a_reset_loses_the_frame_counter_unless_the_host_writes_it_back() {
    for model in MODELS {
        let simulator = Simulator::start();
        let (mut coordinator, mut device) = Host::pair(&simulator, model).await;
        device
            .put("macFrameCountIndicationInterval", 0, &[0, 0, 0, 2])
            .await;
        for _ in 0..3 {
            assert!(device.reaches(&mut coordinator, 0).await);
        }
        assert_eq!(
            device
                .expect::<AdpmFrameCounterIndication>()
                .await
                .frame_counter,
            2
        );

        device.succeed(AdpmResetRequest).await;
        assert_eq!(device.modem.frame_counter(), Some(0));
        device.put("adpDeviceType", 0, &[0]).await;
        device.succeed(join(0)).await;
        // Its route request is dropped like any other frame.
        let search = AdpmRouteDiscoveryRequest {
            dst_addr: ShortAddress(0),
            max_hops: 8,
        };
        assert_eq!(device.ask(search).await.status, Status::ROUTE_ERROR);
        let report = coordinator.expect::<AdpmNetworkStatusIndication>().await;
        assert_eq!(
            (report.status, report.src_addr),
            (Status::COUNTER_ERROR, Address::Short(ShortAddress(1)))
        );
        device.put("macFrameCounter", 0, &[0, 0, 0, 4]).await;
        assert!(device.reaches(&mut coordinator, 0).await);
    }
}

#[tokio::test(start_paused = true)]
async fn a_route_discovery_advances_the_sequence_number_and_fills_the_table() {
    let simulator = Simulator::start();
    let [mut coordinator, _relay, _far] = chain(&simulator).await;
    coordinator.put("adpLoadSeqNumber", 0, &[0, 6]).await;
    coordinator
        .put("adpLoadSeqNumIndicationInterval", 0, &[0, 4])
        .await;
    coordinator.put("adpRouteIndEnable", 0, &[1]).await;
    coordinator.put("adpRrepIndEnable", 0, &[1]).await;
    let dst_addr = ShortAddress(2);
    for (max_hops, status) in [
        (15, Status::INVALID_PARAMETER),
        (1, Status::ROUTE_ERROR),
        (2, OK),
    ] {
        assert_eq!(
            coordinator
                .status(AdpmRouteDiscoveryRequest { dst_addr, max_hops })
                .await,
            status
        );
    }
    assert_eq!(
        coordinator
            .expect::<AdpmLoadSeqNumIndication>()
            .await
            .adp_load_seq_number,
        8
    );
    assert_eq!(
        coordinator.next().await,
        Some(AdpmRouteUpdateIndication { dst_addr })
    );
    assert_eq!(
        coordinator
            .expect::<AdpmRrepIndication>()
            .await
            .rrep_originator,
        dst_addr
    );
    coordinator
        .expect_value("adpRoutingTableByShortAddr", 2, &[0, 2, 0, 1])
        .await;
    assert_eq!(
        coordinator.get("adpRouteIndexByAddr", 3).await,
        Err(Status::ROUTE_ERROR)
    );
}

#[tokio::test(start_paused = true)]
async fn a_path_lists_the_hops_there_and_back() {
    let simulator = Simulator::start();
    let [mut coordinator, _relay, mut far] = chain(&simulator).await;
    let request = AdpmPathDiscoveryRequest {
        dst_addr: ShortAddress(2),
        path_metric_type: 15,
    };
    coordinator.send(request.clone()).await;
    assert_eq!(
        coordinator.status(request).await,
        Status::ALREADY_IN_PROGRESS
    );
    let path = coordinator
        .expect::<AdpmPathDiscoveryConfirm>()
        .await
        .path_table;
    assert!(path.iter().map(|hop| hop.path_address.0).eq([1, 2, 1, 0]));
    assert_eq!(
        far.expect::<AdpmPathDiscoveryIndication>().await.orig_addr,
        ShortAddress(0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_relay_can_decline_to_relay_and_reports_a_broken_route() {
    let simulator = Simulator::start();
    let [mut coordinator, mut relay, far] = chain(&simulator).await;
    for (disabled, status) in [(1, Status::ROUTE_ERROR), (0, OK)] {
        relay.put("adpDisableRelay", 0, &[disabled]).await;
        assert_eq!(coordinator.status(data(2)).await, status);
    }
    far.modem.power_off();
    coordinator.succeed(data(2)).await;
    let error = coordinator.expect::<AdpmRouteErrorIndication>().await;
    assert_eq!(error.unreachable_address, ShortAddress(2));
}
