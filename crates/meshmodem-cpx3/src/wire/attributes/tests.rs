use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;

use meshmodem_wire::ByteOrder::Big;
use meshmodem_wire::attribute::{Access, Attribute, Kind, Refusal};
use meshmodem_wire::{Value, Writer, parse_hex};

use super::Dialect::{Firmware2018, Firmware2022};
use super::*;

fn row(firmware: Dialect, name: &str) -> Row {
    rows(firmware)
        .find(|row| row.attribute.name == name)
        .unwrap()
}

fn assert_both_ways(firmware: Dialect, cases: &[(&str, &str, &str)]) {
    for (name, hex, shown) in cases {
        let (row, bytes) = (row(firmware, name), parse_hex(hex).unwrap());
        let mut padded = bytes.clone();
        padded.resize(66, 0);
        let value = row.decode(&padded, Big).unwrap().reveal();
        assert_eq!(value.to_string(), *shown, "{name}");
        match row.attribute.access {
            Access::ReadOnly => assert_eq!(
                row.encode(&value, Big),
                Err(Refusal::ReadOnly(row.attribute.name))
            ),
            _ => assert_eq!(row.encode(&value, Big), Ok(bytes), "{name}"),
        }
    }
}

/// The USI's tests expect the same values of its own bytes.
#[test]
fn literal_bytes_give_the_common_values_and_back() {
    assert_both_ways(
        Firmware2018,
        &[
            ("macTMRTTL", "0000000a", "10"),
            ("macPOSTableEntryTTL", "000000ff", "255"),
            ("macFrameCounter", "01020304", "16909060"),
            ("macToneMask", "000000000f1e2d3c4b", "4b3c2d1e0f00000000"),
            ("macExtendedAddress", "0102030405060708", "0102030405060708"),
            (
                "macNeighbourTable",
                "58 1234 3f1e0d c2 000000c8 9c 112233445566 8b",
                "{address: 4660, coefficients: 112233445566, coherent: true, fine_gain: true, forward_lqi: 139, \
             gain: 5, lqi: 156, modulation: 2, phase_difference: 4, tone_map: 3f1e0d, valid_time: 200}",
            ),
            (
                "macPOSTable",
                "1234 8b 000000c8",
                "{address: 4660, lqi: 139, valid_time: 200}",
            ),
            (
                "macDeviceTableByShortAddr",
                "1234 00010002 00000100",
                "{address: 4660, frame_counter: 65538, updated_at: 256}",
            ),
            ("macSoftVersion", "0102 0304", "{dsp: 0304, mac: 0102}"),
            ("plAcPhaseOffset", "fc18", "-1000"),
            ("plTxBreak", "07", "7"),
            ("plTxAckGain", "15", "21"),
            ("adpNetTraversalTime", "0014", "20"),
            (
                "adpPrefixTable",
                "40 20010db8000a0b0c0000000000000000 01 00 00123456 00012345",
                "{autonomous: false, on_link: true, preferred_lifetime: 74565, \
             prefix: 20010db8000a0b0c0000000000000000, prefix_length: 64, valid_lifetime: 1193046}",
            ),
            (
                "adpContextInformationTable",
                "01 3c 20010db8000a0b000000000000000000 0167",
                "{compress: true, context: 20010db8000a0b000000000000000000, context_length: 60, valid_time: 359}",
            ),
            (
                "adpBroadcastLogTable",
                "1234 47 0102",
                "{sequence_number: 71, source: 4660, valid_time: 258}",
            ),
            (
                "adpRoutingTable",
                "1234 2345 0156 05 03 0167",
                "{cost: 342, destination: 4660, hops: 5, next_hop: 9029, valid_time: 359, weak_links: 3}",
            ),
            ("adpGroupTable", "01 8567", "{address: 34151}"),
            (
                "adpBlacklistTable",
                "1234 0109",
                "{address: 4660, valid_time: 265}",
            ),
            ("adpDestinationAddressSet", "01 2345", "{address: 9029}"),
            ("adpSoftVersion", "0102 0304 0506", "010203040506"),
            (
                "eapClientInfoTable",
                "01 0a1b2c3d4e5f6071 00 2345 101112131415161718191a1b1c1d1e1f 01 24 \
             48454d533030313132323333343435353636373738383939414142424343444445454631",
                "{address: 9029, blocked: false, eui64: 0a1b2c3d4e5f6071, has_identity: true, \
             identity: 48454d533030313132323333343435353636373738383939414142424343444445454631, \
             identity_length: 36, psk: 101112131415161718191a1b1c1d1e1f}",
            ),
        ],
    );
}

#[test]
fn the_firmware_of_2022_has_other_layouts() {
    let route = "{cost: 342, destination: 4660, hops: 5, media: 1, next_hop: 9029, valid_time: 359, weak_links: 3}";
    let version = "0102030405060708090a0b0c0d0e0f10111213";
    assert_both_ways(
        Firmware2022,
        &[
            ("adpRoutingTable", "1234 2345 0156 05 83 0167", route),
            (
                "adpRoutingTableByShortAddr",
                "1234 2345 0156 05 83 0167",
                route,
            ),
            ("adpSoftVersion", version, version),
            (
                "adpBlacklistTable",
                "1234 0109 01",
                "{address: 4660, media: 1, valid_time: 265}",
            ),
            (
                "eapClientInfoTable",
                "01 0a1b2c3d4e5f6071 01 2345 101112131415161718191a1b1c1d1e1f 01",
                "{address: 9029, blocked: true, eui64: 0a1b2c3d4e5f6071, \
             psk: 101112131415161718191a1b1c1d1e1f, wait: true}",
            ),
        ],
    );
}

#[test]
fn the_firmware_of_2022_has_a_larger_blacklist() {
    let row = row(Firmware2022, "adpBlacklistTable");
    assert_eq!(row.attribute.entries, Some(64));
    assert_eq!(row.encode(&Value::Absent, Big).unwrap(), [0; 5]);
}

#[test]
fn the_firmware_of_2022_moves_only_renesass_adp_ids() {
    let ids = |firmware| rows(firmware).map(|row| row.attribute.id);
    let (old, new): (Vec<_>, Vec<_>) = ids(Firmware2018)
        .zip(ids(Firmware2022))
        .filter(|(old, new)| old != new)
        .unzip();
    assert_eq!(
        old,
        [
            0x30, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0x37, 0x38, 0x3a, 0x40, 0x41, 0x42
        ]
    );
    assert_eq!(
        new,
        [
            0x51, 0x52, 0x53, 0x54, 0x55, 0x56, 0x57, 0x58, 0x59, 0x5b, 0x5c, 0x5d, 0x5e
        ]
    );
}

#[test]
fn each_firmware_has_156_sound_attributes() {
    for firmware in [Firmware2018, Firmware2022] {
        assert_eq!(Row::check(rows(firmware)), Ok(()));
        let count = |layer| {
            rows(firmware)
                .filter(|row| row.attribute.layer == layer)
                .count()
        };
        assert_eq!(
            [Layer::Mac, Layer::Adp, Layer::Security].map(count),
            [90, 52, 14]
        );
    }
}

#[test]
fn ids_defaults_and_access_are_renesass_where_microchip_differs() {
    let row = |name| row(Firmware2018, name);
    assert_eq!(row("macRCCoord").default, Some(0x7fff));
    assert_eq!(row("macMinCWAttempts").default, Some(10));
    assert_eq!(row("macDeviceTable").attribute.id, 0x73);
    assert_eq!(row("macExtendedAddress").attribute.id, 0x808);
    for name in ["macCSMAnoACKCount", "macBadCRCCount", "macExtendedAddress"] {
        assert_eq!(row(name).attribute.access, Access::ReadOnly);
    }
}

#[test]
fn values_that_the_tables_forbid_are_refused() {
    for (name, value) in [
        ("macTMRTTL", 256),
        ("plTxBreak", 8),
        ("plTxAckGain", 4),
        ("adpMaxHops", 0),
        ("adpDeviceType", 2),
    ] {
        assert!(
            row(Firmware2018, name)
                .encode(&Value::Integer(value), Big)
                .is_err(),
            "{name}"
        );
    }
}

/// Table 5-23: the modem would take any write as an order to erase.
#[test]
fn an_entry_of_the_device_table_can_be_read_and_erased_but_not_written() {
    let row = row(Firmware2018, "macDeviceTable");
    let bytes = parse_hex("1234 00010002 00000100").unwrap();
    let entry = row.decode(&bytes, Big).unwrap();
    assert_eq!(entry.get("frame_counter"), Some(&Value::Integer(65538)));
    assert!(matches!(row.encode(&entry, Big), Err(Refusal::Misfit(_))));
    assert_eq!(row.encode(&Value::Absent, Big).unwrap(), [0; 10]);
}

#[test]
fn every_row_has_the_id_access_width_limits_and_default_of_its_table() {
    let lines = include_str!("tables.txt").lines();
    let lines: Vec<_> = lines.filter(|line| !line.starts_with('#')).collect();
    assert_eq!(lines.len(), rows(Firmware2018).count());
    for (line, row) in lines.into_iter().zip(rows(Firmware2018)) {
        let Attribute { name, id, .. } = row.attribute;
        let access = match row.attribute.access {
            Access::ReadOnly => "r",
            Access::WriteOnly => "w",
            _ => "rw",
        };
        let index = match row.attribute.entries {
            Some(entries) => entries.to_string(),
            None if row.attribute.keyed => "key".into(),
            None => "-".into(),
        };
        let (least, greatest) = match row.attribute.kind {
            Kind::Bool => Some((0, 1)),
            _ => row.attribute.range,
        }
        .unzip();
        let numbers = [least, greatest, row.default].map(|number| {
            let Some(number) = number else {
                return "-".into();
            };
            let mut bytes = Vec::new();
            let mut writer = Writer::new(&mut bytes, Big);
            row.layout
                .write(&Value::Integer(number), &mut writer)
                .unwrap();
            let read = row.decode(&bytes, Big).unwrap();
            assert_eq!(read.as_integer(), Some(number), "{name}");
            Value::Bytes(bytes).to_string()
        });
        let (size, numbers) = (row.layout.size(), numbers.join(" "));
        let ours = format!("{id:04x} {name} {access} {index} {size} {numbers}");
        assert_eq!(ours.to_lowercase(), line.to_lowercase());
    }
}

#[test]
fn an_erased_entry_reads_as_absent_despite_padding() {
    for row in rows(Firmware2018)
        .chain(rows(Firmware2022))
        .filter(|row| row.eraser.is_some())
    {
        let mut bytes = row.encode(&Value::Absent, Big).unwrap();
        bytes.resize(66, 0);
        assert_eq!(
            row.decode(&bytes, Big),
            Ok(Value::Absent),
            "{}",
            row.attribute.name
        );
    }
}

#[test]
fn keys_and_unknown_ids_are_secret() {
    for (layer, id) in [
        (Layer::Mac, 0x71),
        (Layer::Security, 0),
        (Layer::Security, 4),
        (Layer::Adp, 0x39),
    ] {
        assert!(is_secret(layer, id));
    }
    assert!(!is_secret(Layer::Adp, 0x30) && !is_secret(Layer::Adp, 0x51));
}
