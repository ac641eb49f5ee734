//! MAC mode, and both channels at once.

use meshmodem_cpx3::wire::*;
use meshmodem_sim::{Model, Simulator};
use meshmodem_wire::{PanId, ShortAddress};

use super::host::*;

const SCAN: MlmeScanRequest = MlmeScanRequest { scan_duration: 1 };

fn frame(short: u16, level: SecurityLevel) -> McpsDataRequest {
    McpsDataRequest {
        src_addr_mode: AddressMode::SHORT,
        dst: Endpoint {
            pan_id: PAN,
            addr: Address::Short(ShortAddress(short)),
        },
        msdu_handle: Handle(4),
        tx_options: TxOptions::ACKNOWLEDGED,
        security: Security::new(level, KeyIndex(0)),
        quality_of_service: QualityOfService::NORMAL,
        msdu: b"frame".to_vec(),
    }
}

async fn node(simulator: &Simulator, model: Model, short: u8) -> Host {
    let mut host = Host::new(simulator, model);
    host.set_up_mac().await;
    host.put("macPanId", 0, &[0x78, 0x1d]).await;
    host.put("macShortAddress", 0, &[0, short]).await;
    host
}

#[tokio::test(start_paused = true)]
async fn frames_pass_between_neighbours_who_exchange_tone_maps_once() {
    for model in MODELS {
        let simulator = Simulator::start();
        let (mut a, mut b) = (
            node(&simulator, model, 1).await,
            node(&simulator, model, 2).await,
        );
        a.put("macTmrIndEnable", 0, &[1]).await;
        b.put("macTmrIndEnable", 0, &[1]).await;
        for _ in 0..2 {
            a.succeed(frame(2, SecurityLevel::NONE)).await;
            assert_eq!(b.expect::<McpsDataIndication>().await.msdu, b"frame");
        }
        assert_eq!(
            a.expect::<MlmeTmrReceiveIndication>().await.src_addr,
            ShortAddress(2)
        );
        assert_eq!(
            b.expect::<MlmeTmrTransmitIndication>().await.dst_addr,
            Address::Short(ShortAddress(1))
        );
        assert_eq!(a.next::<MlmeTmrReceiveIndication>().await, None);
        a.send(frame(3, SecurityLevel::NONE)).await;
        assert_eq!(
            a.status(frame(2, SecurityLevel::NONE)).await,
            Status::OUT_OF_CAP
        );
        assert_eq!(a.expect::<McpsDataConfirm>().await.status, Status::NO_ACK);
    }
}

#[tokio::test(start_paused = true)]
async fn a_secured_frame_needs_a_valid_key_at_both_ends() {
    let simulator = Simulator::start();
    let (mut a, mut b) = (
        node(&simulator, Model::Cpx3, 1).await,
        node(&simulator, Model::Cpx3, 2).await,
    );
    let secured = frame(2, SecurityLevel::ENC_MIC_32);
    a.put("macKeyTable", 0, &[1; 16]).await;
    a.put("macFrameCountIndicationInterval", 0, &[0, 0, 0, 1])
        .await;
    for (valid, status) in [(0, Status::UNAVAILABLE_KEY), (5, OK)] {
        a.put("macKeyValidate", 0, &[valid]).await;
        assert_eq!(a.status(secured.clone()).await, status);
    }
    assert_eq!(
        a.expect::<MlmeFrameCountIndication>().await.frame_counter,
        1
    );
    assert_eq!(
        b.expect::<MlmeCommStatusIndication>().await.status,
        Status::UNAVAILABLE_KEY
    );
    b.put("macCommStatusIndMask", 0, &[0x08]).await;
    a.succeed(secured).await;
    assert_eq!(b.next::<MlmeCommStatusIndication>().await, None);
}

#[tokio::test(start_paused = true)]
async fn a_started_pan_answers_scans_under_its_masked_id() {
    for model in MODELS {
        let simulator = Simulator::start();
        let (mut a, mut b) = (
            node(&simulator, model, 0).await,
            node(&simulator, model, 2).await,
        );
        a.succeed(MlmeStartRequest {
            pan_id: PanId(0x1334),
        })
        .await;
        let listed = b.ask(SCAN).await.pan_list.map(|list| list.len());
        assert_eq!(listed, (model == Model::Cpx3).then_some(1));
        assert_eq!(
            b.expect::<MlmeBeaconNotifyIndication>()
                .await
                .pan_descriptor
                .pan_id,
            PanId(0x1034)
        );
        a.put("macDisableBeacon", 0, &[1]).await;
        assert_eq!(b.status(SCAN).await, Status::NO_BEACON);
    }
}

#[tokio::test(start_paused = true)]
async fn a_mac_reset_keeps_the_attributes_only_if_told_to() {
    let simulator = Simulator::start();
    let mut host = node(&simulator, Model::Cpx3, 1).await;
    for (set_default_pib, status) in [(false, OK), (true, Status::NO_SHORT_ADDRESS)] {
        host.send(SCAN).await;
        host.succeed(MlmeResetRequest { set_default_pib }).await;
        assert_eq!(host.next::<MlmeScanConfirm>().await, None);
        assert_eq!(host.status(MlmeStartRequest { pan_id: PAN }).await, status);
    }
}

#[tokio::test(start_paused = true)]
async fn the_second_channel_sniffs_with_the_key_of_the_first() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator, Model::Cpx3).await;
    let mut outsider = Host::new(&simulator, Model::Cpx3);
    coordinator.channel = Channel::SECOND;
    for sniffer in [&mut coordinator, &mut outsider] {
        sniffer.set_up_mac().await;
        sniffer.put("macPromiscuousMode", 0, &[1]).await;
    }
    device.succeed(data(0)).await;
    assert_eq!(
        coordinator.expect::<McpsDataIndication>().await.msdu,
        data(0).nsdu
    );
    assert_eq!(outsider.next::<McpsDataIndication>().await, None);
    coordinator.succeed(G3DeinitRequest).await;
    coordinator.channel = Channel::FIRST;
    coordinator.expect::<AdpdDataIndication>().await;
    assert!(coordinator.reaches(&mut device, 1).await);
}
