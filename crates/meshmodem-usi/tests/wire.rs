//! The messages against literal frames, and what the frames alone do not show.
#![cfg(test)]

use std::time::Duration;

use meshmodem_usi::wire::*;
use meshmodem_wire::ByteOrder::Big;
use meshmodem_wire::{Decoder, Key, Packet, PanId, Request, ShortAddress, from_bytes, to_bytes};

wirecheck::suite!(Wire);

#[test]
fn a_get_confirm_may_promise_a_value_that_is_not_there() {
    // Transmit attenuation, which the firmware does not serialise.
    let fields = [0x00, 0x00, 0x00, 0x01, 0x1f, 0x00, 0x00, 0x01];
    let confirm: AdpMacGetConfirm = from_bytes(&fields, Big, &()).unwrap();
    assert_eq!(confirm.status, Status::SUCCESS);
    assert_eq!(confirm.value, Reading::Missing(1));
    assert_eq!(confirm.value.bytes(), None);
    assert_eq!(to_bytes(&confirm, Big, &()).unwrap(), fields);
}

#[test]
fn the_longest_packet_passes_with_every_octet_escaped() {
    let indication = |length| {
        let (lqi, packet) = (Default::default(), vec![0x7e; length]);
        Packet::<Wire>::new(AdpDataIndication { lqi, packet })
    };
    let (longest, mut found) = (indication(MAX_PAYLOAD - 4), Vec::new());
    Decoder::<Wire>::new(()).push(&longest.encode(&()).unwrap(), |each| {
        found.push(each.unwrap().packet);
    });
    assert_eq!(found, [longest]);
    let error = indication(MAX_PAYLOAD - 3).encode(&()).unwrap_err();
    assert!(error.is_too_long());
}

#[test]
fn keys_are_hidden_in_every_message_that_carries_one() {
    let (index, value) = (0, vec![0xa5; 16]);
    let set_lbp = |id| {
        let (attribute, value) = (AttributeId(id), value.clone());
        Message::from(LbpSetRequest {
            attribute,
            index,
            value,
        })
    };
    let attribute = AttributeId(0x71);
    let messages = [
        set_lbp(2),
        set_lbp(3),
        set_lbp(4),
        AdpMacSetRequest {
            attribute,
            index,
            value: value.clone(),
        }
        .into(),
        MacSetRequest {
            attribute,
            index,
            value: value.clone(),
        }
        .into(),
        LbpForceRegisterRequest {
            eui64: 1.into(),
            short_address: ShortAddress(1),
            pan_id: PanId(1),
            key_id: KeyIndex(0),
            gmk: Key::new([0xa5; 16]),
        }
        .into(),
    ];
    for message in messages {
        let shown = format!("{message:?}");
        assert!(shown.contains("hidden") && !shown.contains("a5"), "{shown}");
    }
}

#[test]
fn a_status_answers_or_refuses_only_the_request_that_it_names() {
    let status = |serial_status, request_id| AdpStatusIndication {
        serial_status,
        request_id,
    };
    let (ready, refused) = (
        status(SerialStatus::SUCCESS, 10),
        status(SerialStatus::NOT_ALLOWED, 13),
    );
    let initialize = AdpInitializeRequest {
        band: Band::FCC,
        coordinator: true,
    };
    assert!(initialize.is_answered_by(&ready) && !initialize.is_answered_by(&refused));
    assert_eq!(Message::from(ready).refusal(), None);
    assert_eq!(
        Message::from(refused).refusal(),
        Some((Id::adp(13), SerialStatus::NOT_ALLOWED))
    );
}

#[test]
fn only_a_failed_join_may_name_another_network() {
    let join = AdpJoinRequest {
        pan_id: PanId(1),
        lba: ShortAddress(0),
        media: Media::PLC,
    };
    let answers = |status, pan_id| {
        let short_address = ShortAddress(5);
        join.is_answered_by(&AdpJoinConfirm {
            status,
            short_address,
            pan_id,
        })
    };
    assert!(answers(Status::SUCCESS, PanId(1)));
    assert!(!answers(Status::SUCCESS, PanId(2)));
    assert!(answers(Status::TIMEOUT, PanId::BROADCAST));
}

#[test]
fn a_scan_is_given_longer_than_it_lasts() {
    assert!(AdpDiscoveryRequest { duration: 255 }.timeout() > Duration::from_secs(255));
    assert!(MacScanRequest { duration: 600 }.timeout() > Duration::from_secs(600));
}
