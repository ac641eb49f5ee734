//! A channel's states and modes, its statistics, and dumps.

use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Model, Simulator};
use meshmodem_wire::Key;

use super::host::*;

const DISCOVERY: AdpmDiscoveryRequest = AdpmDiscoveryRequest { duration: 1 };
const DUMP: G3DumpRequest = G3DumpRequest {
    max_dmp_len: 0x1018,
    time_out: 60_000,
    dmp_mode: DumpMode::AGC,
    segment_len: 1024,
    segment_interval: 10,
};

const fn info(info_type: InfoType, info_layer: InfoLayer) -> G3GetInfoRequest {
    G3GetInfoRequest {
        info_type,
        info_layer,
    }
}

async fn counter(host: &mut Host, layer: InfoLayer, index: usize) -> u32 {
    let confirm = host.ask(info(InfoType::STATISTICS, layer)).await;
    u32::from_le_bytes(confirm.info.as_chunks().0[index])
}

#[tokio::test(start_paused = true)]
async fn no_step_of_the_start_up_can_be_skipped() {
    for model in MODELS {
        let simulator = Simulator::start();
        let mut host = Host::new(&simulator, model);
        let config = host.config(Some(Credentials::new(Key::new(PSK))));
        host.send(AdpmResetRequest).await;
        assert_eq!(host.expect::<G3EventIndication>().await.param, [0x04, 0x01]);
        assert_eq!(
            host.status(config.clone()).await,
            Status::UNINITIALIZED_STATE
        );
        host.succeed(G3InitRequest {
            stack: eap_stack(SIZES),
        })
        .await;
        host.expect_discard(DISCOVERY).await;
        assert_eq!(host.status(AdpmResetRequest).await, Status::CONFIG_ERROR);
        let in_eap_mode = G3SetConfigRequest {
            g3mode: G3Mode::EAP,
            ..config.clone()
        };
        assert_eq!(host.status(in_eap_mode).await, Status::INVALID_PARAMETER);
        host.succeed(config).await;
        host.succeed(AdpmResetRequest).await;
        assert_eq!(host.status(EapmStartRequest).await, Status::INVALID_REQUEST);
        assert_eq!(host.status(join(0)).await, Status::INVALID_REQUEST);
        assert_eq!(
            host.status(AdpmNetworkStartRequest { pan_id: PAN }).await,
            Status::INVALID_REQUEST
        );
        assert_eq!(host.status(data(1)).await, Status::INVALID_REQUEST);
        host.start().await;
        assert_eq!(host.status(EapmStartRequest).await, Status::INVALID_REQUEST);
        host.succeed(G3DeinitRequest).await;
        assert_eq!(
            host.status(G3DeinitRequest).await,
            Status::UNINITIALIZED_STATE
        );
    }
}

#[tokio::test(start_paused = true)]
async fn what_the_mode_lacks_is_discarded() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    host.expect_discard(EapmResetRequest).await;
    host.expect_discard(MlmeScanRequest { scan_duration: 1 })
        .await;
    host.set_up_mac().await;
    host.expect_discard(DISCOVERY).await;
}

#[tokio::test(start_paused = true)]
async fn sizes_outside_the_table_are_refused() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::Cpx3);
    for sizes in [
        AdpStack {
            adpd_buff_num: 5,
            ..SIZES
        },
        AdpStack {
            pan_descriptor_num: 0,
            ..SIZES
        },
        AdpStack {
            device_table_size: 1537,
            ..SIZES
        },
    ] {
        let stack = Stack::Adp(sizes);
        assert_eq!(
            host.status(G3InitRequest { stack }).await,
            Status::INVALID_PARAMETER
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_firmware_of_2022_takes_1_to_2000_routes_and_up_to_1200_clients() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::Cpx3Of2022);
    for (route_table_size, eap_cinfo_table_num, status) in [
        (0, 1, Status::INVALID_PARAMETER),
        (2001, 1, Status::INVALID_PARAMETER),
        (1, 1201, Status::INVALID_PARAMETER),
        (2000, 1200, OK),
    ] {
        let stack = Stack::Eap(EapStack {
            adp: AdpStack {
                route_table_size,
                ..SIZES
            },
            eap_lbp_buff_num: 8,
            eap_cinfo_table_num,
        });
        assert_eq!(host.status(G3InitRequest { stack }).await, status);
    }
}

#[tokio::test(start_paused = true)]
async fn each_firmware_speaks_only_its_own_layouts() {
    for (model, other) in [
        (Model::Cpx3, Dialect::Firmware2022),
        (Model::Cpx3Of2022, Dialect::Firmware2018),
    ] {
        let simulator = Simulator::start();
        let mut host = Host::coordinator(&simulator, model).await;
        let config = host.ask(G3GetConfigRequest).await;
        assert_eq!(
            (config.dialect(), config.g3mode),
            (Some(host.dialect), G3Mode::EAP)
        );
        assert_eq!(config.extended_address, host.modem.eui64());
        host.dialect = other;
        host.expect_discard(join(0)).await;
        host.expect_discard(client(5.into(), 1)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_cannot_be_repeated_before_its_confirm_but_others_are_served() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    host.send(DISCOVERY).await;
    host.send(G3GetConfigRequest).await;
    host.expect_discard(G3GetConfigRequest).await;
    assert_eq!(host.expect::<G3GetConfigConfirm>().await.status, OK);
    assert_eq!(host.status(DISCOVERY).await, Status::INVALID_REQUEST);
    assert_eq!(host.status(join(0)).await, Status::INVALID_REQUEST);
    assert_eq!(
        host.expect::<AdpmDiscoveryConfirm>().await.status,
        Status::NO_BEACON
    );
}

#[tokio::test(start_paused = true)]
async fn a_reset_ends_what_is_under_way_and_frees_the_command() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    host.send(DISCOVERY).await;
    host.succeed(AdpmResetRequest).await;
    assert_eq!(host.next::<AdpmDiscoveryConfirm>().await, None);
    assert_eq!(host.status(DISCOVERY).await, Status::NO_BEACON);
}

#[tokio::test(start_paused = true)]
async fn statistics_count_and_outlive_a_reset() {
    for model in MODELS {
        let simulator = Simulator::start();
        let (mut coordinator, mut device) = Host::pair(&simulator, model).await;
        for _ in 0..3 {
            assert!(device.reaches(&mut coordinator, 0).await);
        }
        assert_eq!(counter(&mut coordinator, InfoLayer::EAP, 12).await, 1);
        assert_eq!(counter(&mut coordinator, InfoLayer::ADP, 19).await, 3);
        device.succeed(AdpmResetRequest).await;
        assert_eq!(counter(&mut device, InfoLayer::UMAC, 0).await, 3);
        device
            .expect_value("adpStatistics", 40, &[0, 0, 0, 3])
            .await;
        let absent = info(InfoType::STATISTICS, InfoLayer::EAP);
        assert_eq!(device.status(absent).await, Status::INVALID_PARAMETER);

        device
            .succeed(G3InitRequest {
                stack: Stack::Adp(SIZES),
            })
            .await;
        assert_eq!(counter(&mut device, InfoLayer::UMAC, 0).await, 0);
        assert_eq!(counter(&mut device, InfoLayer::LMAC, 0).await, 3);
        let (info_type_bit, layer_mask) = (InfoTypes::STATISTICS, Some(LayerMask::empty()));
        device
            .succeed(G3ClearInfoRequest {
                info_type_bit,
                layer_mask,
            })
            .await;
        assert_eq!(counter(&mut device, InfoLayer::LMAC, 0).await, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn the_log_is_a_ring_that_records_failures() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    for _ in 0..50 {
        host.ask(AdpmNetworkLeaveRequest).await;
    }
    let confirm = host.ask(info(InfoType::LOG, InfoLayer::ADP)).await;
    let log = confirm.log().unwrap();
    assert_eq!((confirm.info.len(), log.len()), (1024, 127));
    assert!(log.is_sorted_by_key(|entry| entry.time));
    assert_eq!(
        log[125].event.failure(),
        Some((0x05, Status::INVALID_REQUEST))
    );
}

#[tokio::test(start_paused = true)]
async fn a_frame_triggers_a_dump_that_comes_in_segments() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    device.send(DUMP).await;
    coordinator.succeed(data(1)).await;
    let confirm = device.expect::<G3DumpConfirm>().await;
    assert_eq!(
        (confirm.result, confirm.segment_num, confirm.dmp_len),
        (DumpResult::TRIGGERED, 5, 0x1018)
    );
    for (number, length) in (0..).zip([1024, 1024, 1024, 1024, 24]) {
        let segment = device.expect::<G3DumpIndication>().await;
        assert_eq!(
            (segment.seq_num, segment.dmp_data.len(), segment.end_flag),
            (number, length, number == 4)
        );
    }
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn a_dump_holds_the_memory_until_its_own_channel_aborts_it() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator, Model::Cpx3).await;
    let too_many = G3DumpRequest {
        segment_len: 4,
        ..DUMP
    };
    assert_eq!(host.status(too_many).await, Status::INVALID_PARAMETER);
    host.channel = Channel::SECOND;
    host.set_up_mac().await;
    assert_eq!(host.ask(DUMP).await.result, DumpResult::TIMED_OUT);
    host.channel = Channel::FIRST;
    assert_eq!(host.status(DUMP).await, Status::INVALID_REQUEST);
    assert_eq!(
        host.status(G3DumpAbortRequest).await,
        Status::INVALID_REQUEST
    );
    assert_eq!(
        host.status(G3InitRequest {
            stack: Stack::Adp(SIZES)
        })
        .await,
        Status::INVALID_STATE
    );
    host.channel = Channel::SECOND;
    host.succeed(G3DumpAbortRequest).await;
    assert_eq!(host.next::<G3DumpIndication>().await, None);
}
