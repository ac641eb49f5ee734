//! The declarations against literal frames, and what the messages mean beyond their bytes.
#![cfg(test)]

use std::time::Duration;

use meshmodem_cpx3::wire::*;
use meshmodem_wire::{
    ByteOrder, Decoder, Direction, Envelope, Field, MessageSet, Packet, Protocol, Request,
    from_bytes, parse_hex,
};

wirecheck::suite!(meshmodem_cpx3::wire::Wire);

fn read<M: Field<Dialect>>(hex: &str) -> M {
    from_bytes(
        &parse_hex(hex).unwrap(),
        ByteOrder::Big,
        &Dialect::default(),
    )
    .unwrap()
}

#[test]
fn each_layer_has_the_commands_of_its_table() {
    let commands = |sap| {
        let ids = Message::ALL.iter().map(|message| message.id);
        let ids = ids.filter(|id| id.block == Block::G3 && id.sap == sap);
        ids.map(|id| id.command)
            .collect::<std::collections::BTreeSet<_>>()
            .len()
    };
    // The firmware of 2022 adds one to the 20 of Table 6-1.
    assert_eq!(
        [Sap::CONTROLLER, Sap::UMAC, Sap::ADP, Sap::EAP].map(commands),
        [9, 11, 21, 10]
    );
}

#[test]
fn only_the_two_known_lengths_of_the_configuration_change_the_dialect() {
    for before in [Dialect::Firmware2018, Dialect::Firmware2022] {
        for length in 15..120 {
            let envelope = Envelope {
                from: Direction::Modem,
                id: Id {
                    block: Block::G3,
                    access: Access::CONFIRM,
                    sap: Sap::CONTROLLER,
                    command: 2,
                },
                header: Header::default(),
                payload: &vec![0; length],
            };
            let told = match length {
                106 => Some(Dialect::Firmware2018),
                69 => Some(Dialect::Firmware2022),
                _ => None,
            };
            let (mut line, mut decoder, mut seen) =
                (Vec::new(), Decoder::<Wire>::new(before), Vec::new());
            Wire::seal(envelope, &mut line).unwrap();
            decoder.push(&line, |found| {
                seen.push(found.unwrap().packet.get().map(G3GetConfigConfirm::dialect))
            });
            assert_eq!(
                (seen, decoder.dialect),
                (vec![Some(told)], told.unwrap_or(before)),
                "{length}"
            );
        }
    }
}

#[test]
fn the_host_sends_01_behind_the_flag_only_to_the_later_firmware() {
    let ping = |dialect: Dialect| {
        Packet::<Wire>::with_header(dialect.header(Channel::FIRST), SystemPingRequest)
            .encode(&dialect)
            .unwrap()
    };
    assert_eq!(
        ping(Dialect::Firmware2018),
        parse_hex("7e 00000000 00000000 7e").unwrap()
    );
    assert_eq!(
        ping(Dialect::Firmware2022),
        parse_hex("7e 01000000 dc6d9ab7 7e").unwrap()
    );
}

#[test]
fn a_confirm_answers_only_the_request_that_it_echoes() {
    let set: AdpmSetRequest = read("0c 0203 01");
    let answers =
        ["00 0c 0203", "00 0d 0203", "00 0c 0204"].map(|hex| set.is_answered_by(&read(hex)));
    assert_eq!(answers, [true, false, false]);
    let data: AdpdDataRequest = read("0001 60 5a 01 00");
    assert_eq!(
        ["83 5a", "00 5b"].map(|hex| data.is_answered_by(&read(hex))),
        [true, false]
    );
}

#[test]
fn a_timeout_outlasts_the_wait_that_the_request_asks_for() {
    assert!(AdpmDiscoveryRequest { duration: 255 }.timeout() > Duration::from_secs(255 + 30));
    let dump: G3DumpRequest = read("00001018 00083126 00 000000 0400 00000000");
    assert!(dump.timeout() > Duration::from_millis(0x8_3126));
}

#[test]
fn an_event_names_the_request_that_was_dropped() {
    let event: G3EventIndication = read("01 0002 040a");
    let lbp = Id {
        block: Block::G3,
        access: Access::REQUEST,
        sap: Sap::ADP,
        command: 0x0a,
    };
    assert_eq!(event.discarded(), Some(lbp));
    assert_eq!(G3EventIndication::discarding(lbp), event);
    assert_eq!(read::<G3EventIndication>("02 0002 040a").discarded(), None);
}

#[test]
fn keys_identities_logs_and_dumps_are_not_shown() {
    let key = "c0c1c2c3c4c5c6c7c8c9cacbcccdcecf";
    let messages: [Message; 7] = [
        read::<MlmeSetRequest>(&format!("0071 0000 {key}")).into(),
        read::<EapmSetRequest>(&format!("00 0000 {key}")).into(),
        read::<EapmGetConfirm>(&format!("00 04 0000 {key:0<132}")).into(),
        read::<AdpmEapKeyIndication>(&format!("04 10 {key:0<128}")).into(),
        read::<G3SetConfigRequest>(&format!("04 02 {:024} {key} 01 10 {key:0<72}", 0)).into(),
        read::<G3GetInfoConfirm>(&format!("00 01 05 0010 {key}")).into(),
        read::<G3DumpIndication>(&format!("0000 01 0010 {key}")).into(),
    ];
    for message in messages {
        assert!(!format!("{message:?}").contains(key), "{message:?}");
    }
}

#[test]
fn statistics_are_little_endian_and_named_by_index() {
    let confirm: G3GetInfoConfirm = read("00 00 05 0008 01020000 03000000");
    let counters = confirm.statistics().unwrap();
    let counters: Vec<_> = counters
        .iter()
        .map(|each| (each.name, each.value))
        .collect();
    assert_eq!(
        counters,
        [
            (Some("lbp_in_receives"), 0x201),
            (Some("lbp_in_receives_joinreq"), 3)
        ]
    );
    assert_eq!(confirm.log(), None);
    assert_eq!(
        G3GetInfoConfirm::from_words(InfoType::STATISTICS, InfoLayer::EAP, &[0x201, 3]),
        confirm
    );
}

#[test]
fn each_layers_last_counter_has_its_tables_index() {
    for (layer, index, name) in [
        (InfoLayer::LMAC, 11, "nack_received"),
        (InfoLayer::UMAC, 76, "mcps_failure_csma_npcw10"),
        (InfoLayer::ADP, 72, "lowpan_out_loadng_failure_noackrreq"),
        (InfoLayer::EAP, 21, "invalidqueue"),
    ] {
        let counters = G3GetInfoConfirm::from_words(InfoType::STATISTICS, layer, &[0; 83])
            .statistics()
            .unwrap();
        assert_eq!(
            (counters[index].name, counters[index + 1].name),
            (Some(name), None)
        );
    }
}

#[test]
fn a_log_is_read_from_the_write_pointer_round_the_ring() {
    let times = |stamps: [u32; 4]| {
        let words = stamps.map(|stamp| [stamp, stamp.min(1)]).concat();
        let log = G3GetInfoConfirm::from_words(InfoType::LOG, InfoLayer::ADP, &words)
            .log()
            .unwrap();
        log.iter()
            .map(|entry| entry.time.as_millis())
            .collect::<Vec<_>>()
    };
    assert_eq!(times([0, 0, 0, 0]), []);
    assert_eq!(times([5, 6, 0, 0]), [5, 6]);
    assert_eq!(times([9, 0, 7, 8]), [7, 8, 9]);
    assert_eq!(
        times([1, 0, 0xffff_fffe, 0xffff_ffff]),
        [0xffff_fffe, 0xffff_ffff, 1]
    );
}

#[test]
fn log_entries_are_typed_by_their_layer() {
    let entry = |hex| read::<G3GetInfoConfirm>(hex).log().unwrap()[0];
    let lmac = entry("00 01 01 0008 00093d00 05000200");
    assert_eq!(
        (lmac.time, lmac.event),
        (Duration::from_secs(1), LogEvent::Csma(CsmaState::NORM_PRI))
    );
    let adp = entry("00 01 04 0008 e8030000 84040154");
    let event = LogEvent::Upper {
        channel: Channel::SECOND,
        interface: true,
        layer: InfoLayer::ADP,
        id: LogId::REQUEST_FAILED,
        data: 0x0484,
    };
    assert_eq!((adp.time, adp.event), (Duration::from_secs(1), event));
    assert_eq!(event.failure(), Some((0x04, Status::NOT_PERMITTED)));
}
