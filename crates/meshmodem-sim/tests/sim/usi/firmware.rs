//! What is Microchip's own.

use meshmodem_sim::{Model, ModemOptions, Simulator};
use meshmodem_usi::wire::attributes::{is_serialised, rows};
use meshmodem_usi::wire::*;
use meshmodem_wire::attribute::{Access, Layer};
use meshmodem_wire::{ByteOrder, Direction, Key, ShortAddress, Unknown};
use tokio::io::AsyncWriteExt;

use super::host::*;

fn raw(message: u8, payload: &[u8]) -> Message {
    Message::Unknown(Unknown {
        from: Direction::Host,
        id: Id::adp(message),
        payload: payload.to_vec(),
    })
}

#[tokio::test(start_paused = true)]
async fn unknown_ids_and_the_other_roles_requests_are_refused() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    let refusal = |serial_status, request_id| AdpStatusIndication {
        serial_status,
        request_id,
    };
    device.send(raw(19, &[])).await;
    assert_eq!(
        device.next().await,
        Some(refusal(SerialStatus::UNKNOWN_COMMAND, 19))
    );
    device.send(AdpNetworkStartRequest { pan_id: PAN }).await;
    assert_eq!(
        device.next().await,
        Some(refusal(SerialStatus::NOT_ALLOWED, 13))
    );
    coordinator.send(join(0)).await;
    assert_eq!(
        coordinator.next().await,
        Some(refusal(SerialStatus::NOT_ALLOWED, 14))
    );
    assert_eq!(device.lbp_set(3, 0, &GMK).await, LbpStatus::UNSUPPORTED);
    assert_eq!(device.lbp_set(1, 0, &[0; 36]).await, LbpStatus::BAD_LENGTH);
    assert_eq!(coordinator.lbp_set(3, 2, &GMK).await, LbpStatus::BAD_INDEX);
    assert_eq!(
        coordinator.lbp_set(2, 0, &[0; 15]).await,
        LbpStatus::BAD_LENGTH
    );
}

#[tokio::test(start_paused = true)]
async fn a_frame_needs_its_own_flag_and_a_good_check() {
    let simulator = Simulator::start();
    let mut port = Host::new(&simulator).port;
    for (bytes, answers) in [
        ([PROBE, &PROBE[1..]].concat(), 1),
        ([b"\x7e\x7e", PROBE].concat(), 1),
        (b"\x7e\x00\x65\x10\x65\x11\x7e".to_vec(), 0),
    ] {
        port.write_all(&bytes).await.unwrap();
        assert_eq!(pieces(&mut port).await.len(), answers);
    }
}

#[tokio::test(start_paused = true)]
async fn the_older_initialize_makes_a_coordinator() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator);
    host.send(raw(10, &[0])).await;
    host.expect::<AdpStatusIndication>().await;
    assert_eq!(host.adp_get(0x10, 0).await, Ok(vec![1]));
}

#[tokio::test(start_paused = true)]
async fn stock_buffers_lose_long_packets_in_silence() {
    let simulator = Simulator::start();
    let mut large =
        Host::on(simulator.add_with(Model::Usi, &ModemOptions::default().serial_buffer(4096)));
    large.start(PAN).await;
    let mut stock = large.adopt(&simulator, 1).await;
    for (length, goes_in) in [(1014, true), (1016, false)] {
        stock.send(data(packet(0, length))).await;
        assert_eq!(stock.next::<AdpDataConfirm>().await.is_some(), goes_in);
        assert_eq!(large.received().await.is_some(), goes_in);
    }
    for (length, comes_out) in [(1010, true), (1012, false), (1280, false)] {
        assert_eq!(
            large.ask(data(packet(1, length))).await.status,
            Status::SUCCESS
        );
        assert_eq!(stock.received().await.is_some(), comes_out);
    }
    assert_eq!(
        large.ask(data(packet(1, 1281))).await.status,
        Status::INVALID_IPV6_FRAME
    );
}

#[tokio::test(start_paused = true)]
async fn data_beyond_the_buffers_is_refused() {
    let simulator = Simulator::start();
    let (_, mut device) = Host::pair(&simulator).await;
    // Small packets spill over into the three medium buffers and the large one.
    for _ in 0..8 {
        device.send(data(packet(0, 60))).await;
    }
    assert_eq!(
        device.expect::<AdpDataConfirm>().await.status,
        Status::NO_BUFFERS
    );
    for available in [
        Buffers::LARGE | Buffers::MEDIUM,
        Buffers::LARGE,
        Buffers::empty(),
        Buffers::SMALL,
    ] {
        assert_eq!(device.next().await, Some(AdpBufferIndication { available }));
    }
}

#[tokio::test(start_paused = true)]
async fn modems_left_with_the_public_keys_join_and_a_second_join_is_unanswered() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = (Host::new(&simulator), Host::new(&simulator));
    coordinator
        .ask(AdpInitializeRequest {
            band: Band::FCC,
            coordinator: true,
        })
        .await;
    coordinator
        .ask(AdpNetworkStartRequest { pan_id: PAN })
        .await;
    device
        .ask(AdpInitializeRequest {
            band: Band::FCC,
            coordinator: false,
        })
        .await;
    assert_eq!(coordinator.admit(&mut device, 0, 1).await, Status::SUCCESS);
    assert!(device.reaches(&mut coordinator, 0).await);
    device.send(join(0)).await;
    assert_eq!(device.next::<AdpJoinConfirm>().await, None);
}

#[tokio::test(start_paused = true)]
async fn initialize_reloads_the_stored_counter() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator).await;
    host.mac_set(FRAME_COUNTER, &[0, 0, 0, 5]).await;
    assert_eq!(host.adp_set(0x0800_00da, 0, &[1]).await, Status::SUCCESS);
    host.mac_set(FRAME_COUNTER, &[0, 0, 0, 9]).await;
    assert_eq!(host.modem.frame_counter(), Some(9));
    host.initialize(false).await;
    assert_eq!(
        host.mac_get(FRAME_COUNTER, 0).await.value,
        Reading::Present(vec![0, 0, 0, 5])
    );
}

#[tokio::test(start_paused = true)]
async fn attributes_keep_their_width_range_access_and_bounds() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator).await;
    assert_eq!(host.adp_set(0x0f, 0, &[10]).await, Status::SUCCESS);
    assert_eq!(
        host.adp_set(0x0f, 0, &[15]).await,
        Status::INVALID_PARAMETER
    );
    assert_eq!(
        host.adp_set(0x0f, 0, &[1, 1]).await,
        Status::INVALID_PARAMETER
    );
    assert_eq!(host.adp_get(0x0f, 0).await, Ok(vec![10]));
    assert_eq!(host.adp_get(0x07, 16).await, Err(Status::INVALID_INDEX));
    assert_eq!(
        host.adp_get(0x0800_00c2, 0).await,
        Err(Status::UNSUPPORTED_ATTRIBUTE)
    );
    assert_eq!(host.mac_set(0x115, &[0]).await, Status::MAC_READ_ONLY);
    assert_eq!(
        host.mac_get(0x71, 0).await.status,
        Status::MAC_UNSUPPORTED_ATTRIBUTE
    );
    assert_eq!(host.mac_get(0x11f, 0).await.value, Reading::Missing(1));
    assert_eq!(
        host.mac_get(0x0800_0001, 0).await.value,
        Reading::Present(vec![1, 0, 0, 0, 0, 0, 0, 2])
    );
    host.ask(AdpResetRequest).await;
    assert_eq!(host.adp_get(0x0f, 0).await, Ok(vec![8]));
}

#[tokio::test(start_paused = true)]
async fn every_readable_attribute_decodes_and_tables_start_empty() {
    let simulator = Simulator::start();
    let mut host = Host::device(&simulator).await;
    for row in rows() {
        let attribute = row.attribute;
        if attribute.access == Access::WriteOnly
            || attribute.keyed
            || !is_serialised(attribute.layer, attribute.id)
        {
            continue;
        }
        let bytes = match attribute.layer {
            Layer::Mac => host
                .mac_get(attribute.id, 0)
                .await
                .value
                .bytes()
                .unwrap()
                .to_vec(),
            _ => host.adp_get(attribute.id, 0).await.unwrap(),
        };
        let value = row.decode(&bytes, ByteOrder::Big).unwrap();
        assert_eq!(
            value.to_string() == "none",
            attribute.entries.is_some(),
            "{}",
            attribute.name
        );
    }
}

#[tokio::test(start_paused = true)]
async fn rekeying_keeps_the_rekeyed_and_shuts_out_the_rest() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    let mut left_out = coordinator.adopt(&simulator, 2).await;
    coordinator.lbp_set(4, 0, &[4; 16]).await;
    coordinator.send(LbpRekeyPhaseRequest { start: true }).await;
    for distribute in [true, false] {
        coordinator
            .send(LbpRekeyRequest {
                short_address: ShortAddress(1),
                eui64: device.modem.eui64(),
                distribute,
            })
            .await;
        assert!(coordinator.reaches(&mut device, 1).await);
        // The coordinator's own MAC gets the new key only at the end.
        assert_eq!(device.reaches(&mut coordinator, 0).await, distribute);
    }
    coordinator
        .send(LbpRekeyPhaseRequest { start: false })
        .await;
    coordinator.send(LbpActivateNewKeyRequest).await;
    assert_eq!(device.adp_get(0x22, 0).await, Ok(vec![1]));
    assert!(coordinator.reaches(&mut device, 1).await);
    assert!(!coordinator.reaches(&mut left_out, 2).await);

    let (eui64, gmk) = (left_out.modem.eui64(), Key::new([4; 16]));
    left_out
        .ask(LbpForceRegisterRequest {
            eui64,
            short_address: ShortAddress(2),
            pan_id: PAN,
            key_id: KeyIndex(1),
            gmk,
        })
        .await;
    assert!(coordinator.reaches(&mut left_out, 2).await);
}

async fn mac_host(simulator: &Simulator, settings: &[(u32, &[u8])]) -> Host {
    let mut host = Host::new(simulator);
    host.ask(MacInitializeRequest {
        band: Band::CENELEC_A,
    })
    .await;
    for &(id, value) in settings {
        let set = MacSetRequest {
            attribute: AttributeId(id),
            index: 0,
            value: value.to_vec(),
        };
        assert_eq!(host.ask(set).await.status, Status::SUCCESS);
    }
    host
}

#[tokio::test(start_paused = true)]
async fn mac_frames_are_acknowledged_secured_and_overheard() {
    let simulator = Simulator::start();
    let mut first = mac_host(&simulator, &[(0x53, &[0, 0]), (0x71, &GMK)]).await;
    let mut second = mac_host(
        &simulator,
        &[(0x50, &[0x78, 0x1d]), (0x53, &[0, 2]), (0x71, &GMK)],
    )
    .await;
    let mut sniffer = mac_host(&simulator, &[(0x0800_001d, &[1])]).await;
    assert_eq!(
        first.ask(MacStartRequest { pan_id: PAN }).await.status,
        Status::SUCCESS
    );
    second.ask(MacScanRequest { duration: 12 }).await;
    assert_eq!(second.expect::<MacBeaconIndication>().await.pan_id, PAN);
    let (attribute, value) = (AttributeId(0x50), vec![0x78, 0x1d]);
    second
        .ask(MacSetRequest {
            attribute,
            index: 0,
            value,
        })
        .await;

    let frame = |destination, security_level| MacDataRequest {
        handle: Handle(1),
        security_level,
        key_index: KeyIndex(0),
        qos: Qos::NORMAL,
        options: TxOptions::ACK,
        destination_pan_id: PAN,
        source_size: AddressSize::SHORT,
        destination,
        media: RequestMedia::PLC_ONLY,
        data: b"hello".to_vec(),
    };
    for (destination, level) in [
        (Address::Short(ShortAddress(2)), SecurityLevel::ENC_MIC_32),
        (Address::Extended(second.modem.eui64()), SecurityLevel::NONE),
        (Address::Short(ShortAddress::BROADCAST), SecurityLevel::NONE),
    ] {
        assert_eq!(
            first.ask(frame(destination, level)).await.status,
            Status::SUCCESS
        );
        let heard = second.expect::<MacDataIndication>().await;
        assert_eq!(
            (heard.reception.destination, &heard.data[..]),
            (destination, &b"hello"[..])
        );
        assert_eq!(
            sniffer.expect::<MacSnifferIndication>().await.data == b"hello",
            level == SecurityLevel::NONE
        );
    }
    assert_eq!(
        first
            .ask(frame(Address::Short(ShortAddress(9)), SecurityLevel::NONE))
            .await
            .status,
        Status::NO_ACK
    );
    second
        .ask(MacResetRequest {
            restore_defaults: true,
        })
        .await;
    assert_eq!(
        second.ask(MacStartRequest { pan_id: PAN }).await.status,
        Status::NO_SHORT_ADDRESS
    );
}
