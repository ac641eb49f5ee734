//! The messages against literal frames, and what the frames alone do not show.
#![cfg(test)]

use std::net::Ipv6Addr;

use meshmodem_j11::wire::*;
use meshmodem_wire::ByteOrder::Big;
use meshmodem_wire::{Blank, Direction, Inspect, MessageSet, Packet, PanId, Request, from_bytes};

wirecheck::suite!(Wire);

fn scan(time: u8, scan_channels: Channels, pairing_id: PairingId) -> ActiveScanRequest {
    ActiveScanRequest {
        scan_time: ScanTime(time),
        scan_channels,
        id_setting: true,
        pairing_id,
    }
}

#[test]
fn table_33_has_59_requests_and_18_notifications_and_table_34_has_35_results() {
    let count = |from, codes: std::ops::Range<u16>| {
        let all = Message::ALL.iter();
        all.filter(|each| each.from == from && codes.contains(&each.id.0))
            .count()
    };
    assert_eq!(count(Direction::Host, 0..0x1000), 59);
    // Reset Hardware has no response.
    assert_eq!(count(Direction::Modem, 0x2000..0x2fff), 58);
    assert_eq!(count(Direction::Modem, 0x4000..0x7000), 18);
    assert_eq!(
        (0..=255).filter_map(|code| ResultCode(code).name()).count(),
        35
    );
}

#[test]
fn a_response_yields_its_parameters_only_on_success() {
    let purge = |bytes: &[u8]| from_bytes::<PurgeResponse, _>(bytes, Big, &()).unwrap();
    assert_eq!(purge(&[1, 3]).into_parameters(), Ok(3));
    assert_eq!(purge(&[1]).into_parameters(), Err(Failure::Incomplete));
    assert_eq!(
        purge(&[2]).into_parameters(),
        Err(Failure::Refused(ResultCode::UNKNOWN_DEVICE))
    );
    let as_pan_coordinator = InitiateHanPanaResponse::bare(ResultCode::SUCCESS);
    assert_eq!(as_pan_coordinator.into_parameters(), Ok(None));
    assert_eq!(
        OpenUdpPortResponse::success(()).result(),
        ResultCode::SUCCESS
    );
}

#[test]
fn only_the_two_error_responses_stand_in_for_another() {
    let result = ResultCode::HEADER_CHECKSUM;
    assert_eq!(
        Message::from(InvalidHeaderResponse { result }).refusal(),
        Some(result)
    );
    assert_eq!(
        Message::from(InvalidCommandResponse { result }).refusal(),
        Some(result)
    );
    assert_eq!(Message::from(PollResponse::bare(result)).refusal(), None);
}

#[test]
fn a_transmission_is_answered_by_its_first_bytes_or_by_a_bare_failure() {
    let request = TransmitDataRequest {
        destination: Ipv6Addr::LOCALHOST,
        source_port: 1,
        destination_port: 2,
        data: b"abcdefg".to_vec(),
    };
    let answers = |bytes: &[u8]| request.is_answered_by(&from_bytes(bytes, Big, &()).unwrap());
    assert!(answers(b"\x01\x00abcde") && answers(b"\x06"));
    assert!(!answers(b"\x01\x00abcdx"));
}

#[test]
fn forming_a_network_is_answered_by_its_pan_id() {
    let request = InitiateHanOperationRequest {
        target: HanTarget::PanId(PanId(0x1234)),
    };
    let answers = |bytes: &[u8]| request.is_answered_by(&from_bytes(bytes, Big, &()).unwrap());
    assert!(answers(&[1, 4, 0x12, 0x34]) && answers(&[0x3e]));
    assert!(!answers(&[1, 4, 0x12, 0x35]));
}

#[test]
fn timeouts_are_a_second_above_table_35_at_least() {
    let (one, all, id) = (Channel(4).into(), Channels::ALL, PairingId::HAN_INIT);
    let cases = [
        (scan(8, one, id).timeout(), 2_600),
        (scan(8, all, id).timeout(), 35_800),
        (EdScanRequest { scan_channels: one }.timeout(), 400),
        (EdScanRequest { scan_channels: all }.timeout(), 4_500),
        (InitiateRouteBOperationRequest.timeout(), 2_600),
    ];
    for (timeout, listed) in cases {
        let least = listed + 1000;
        assert!(
            (least..least * 5 / 4).contains(&timeout.as_millis()),
            "{timeout:?}"
        );
    }
    assert_eq!(GetStatusRequest.timeout().as_millis(), 2000);
    assert!(scan(255, Channels(u32::MAX), id).timeout() > scan(14, all, id).timeout());
}

#[test]
fn a_pairing_id_is_secret_only_as_the_end_of_a_route_b_id() {
    let id = RouteBId::new(*b"00112233445566778899AABBCCDDEEFF");
    assert_eq!(id.pairing_id(), PairingId(*b"CCDDEEFF"));
    let cases = [
        (id.pairing_id(), true),
        (PairingId::HAN_INIT, false),
        (PairingId([2, 0, 0, 0, 0, 0, 0, 1]), false),
    ];
    for (pairing_id, secret) in cases {
        let mut packet = Packet::<Wire>::new(scan(6, Channels::ALL, pairing_id));
        assert_eq!(format!("{packet:?}").contains("hidden"), secret);
        packet.blank(Blank::Secrets);
        assert_eq!(
            packet.encode(&()).unwrap().ends_with(&pairing_id.0),
            !secret
        );
    }
}

#[test]
fn credentials_stay_hidden_outside_their_messages() {
    let password = HanPassword::new(*b"0123456789ABCDEF");
    assert_eq!(format!("{password:?}"), "<16 bytes hidden>");
    assert_eq!(
        format!("{:?}", RouteBId::new([b'A'; 32]).pairing_id()),
        "<8 bytes hidden>"
    );
}
