use alloc::string::ToString;
use alloc::vec::Vec;

use meshmodem_wire::ByteOrder::Big;
use meshmodem_wire::attribute::{Access, Refusal};
use meshmodem_wire::{Value, parse_hex};

use super::*;

fn row(name: &str) -> Row {
    rows().find(|row| row.attribute.name == name).unwrap()
}

/// The CPX3's tests expect the same values of its own bytes.
const VALUES: &[(&str, &str, &str)] = &[
    ("macTMRTTL", "0a", "10"),
    ("macPOSTableEntryTTL", "ff", "255"),
    ("macFrameCounter", "01020304", "16909060"),
    ("macToneMask", "4b3c2d1e0f00000000", "4b3c2d1e0f00000000"),
    ("macExtendedAddress", "0807060504030201", "0102030405060708"),
    (
        "macNeighbourTable",
        "1234 3f1e0d 02 05 01 112233445566 01 04 9c 00c8",
        "{address: 4660, coefficients: 112233445566, coherent: true, fine_gain: true, gain: 5, \
         lqi: 156, modulation: 2, phase_difference: 4, tone_map: 3f1e0d, valid_time: 200}",
    ),
    (
        "macPOSTable",
        "1234 8b 00c8",
        "{address: 4660, lqi: 139, valid_time: 200}",
    ),
    (
        "macDeviceTable",
        "781d 1234 00010002",
        "{address: 4660, frame_counter: 65538, pan_id: 30749}",
    ),
    (
        "macBandInformation",
        "0040 0102030405060708",
        "{max_frame_length: 64, parameters: 0102030405060708}",
    ),
    (
        "macRtInternalVersion",
        "010203180c1f",
        "{day: 31, major: 1, minor: 2, month: 12, revision: 3, year: 24}",
    ),
    ("adpNetTraversalTime", "14", "20"),
    (
        "adpPrefixTable",
        "40 01 00 00123456 00012345 20010db8000a0b0c",
        "{autonomous: false, on_link: true, preferred_lifetime: 74565, \
         prefix: 20010db8000a0b0c0000000000000000, prefix_length: 64, valid_lifetime: 1193046}",
    ),
    (
        "adpContextInformationTable",
        "0167 01 3c 20010db8000a0b00",
        "{compress: true, context: 20010db8000a0b000000000000000000, context_length: 60, valid_time: 359}",
    ),
    (
        "adpBroadcastLogTable",
        "1234 47 0102",
        "{sequence_number: 71, source: 4660, valid_time: 258}",
    ),
    (
        "adpRoutingTable",
        "1234 2345 0156 35 01 0167",
        "{cost: 342, destination: 4660, hops: 5, media: 1, next_hop: 9029, valid_time: 359, weak_links: 3}",
    ),
    ("adpGroupTable", "8567", "{address: 34151}"),
    (
        "adpBlacklistTable",
        "1234 01 0109",
        "{address: 4660, media: 1, valid_time: 265}",
    ),
    ("adpDestinationAddressSet", "2345", "{address: 9029}"),
];

#[test]
fn literal_bytes_give_the_common_values_and_back() {
    for &(name, hex, shown) in VALUES {
        let (mut row, bytes) = (row(name), parse_hex(hex).unwrap());
        row.attribute.access = Access::ReadWrite;
        let value = row.decode(&bytes, Big).unwrap();
        assert_eq!(value.to_string(), shown, "{name}");
        assert_eq!(row.encode(&value, Big), Ok(bytes), "{name}");
    }
}

#[test]
fn the_catalogue_is_sound_and_has_the_whole_list() {
    assert_eq!(Row::check(rows()), Ok(()));
    assert_eq!((MAC_RT.len(), LBP.len()), (60, 7));
    assert!(
        LBP.iter()
            .all(|row| row.attribute.access == Access::WriteOnly)
    );
}

#[test]
fn ids_defaults_and_access_are_microchips_where_renesas_differs() {
    assert_eq!(row("macRCCoord").default, Some(0xffff));
    assert_eq!(row("macMinCWAttempts").default, Some(255));
    for (name, id) in [
        ("macCSMAnoACKCount", 0x106),
        ("macBadCRCCount", 0x109),
        ("macExtendedAddress", 0x0800_0001),
    ] {
        let attribute = row(name).attribute;
        assert_eq!((attribute.id, attribute.access), (id, Access::ReadWrite));
    }
}

#[test]
fn access_is_that_of_the_mac_rt_list_as_the_stack_narrows_it() {
    let ids = |access| -> Vec<u32> {
        let rows = MAC_RT.iter().filter(|row| row.attribute.access == access);
        rows.map(|row| row.attribute.id).collect()
    };
    let own = [0x02, 0x03, 0x12, 0x1e, 0x26, 0x29, 0x2a].map(|id| 0x0800_0000 + id);
    assert_eq!(
        ids(Access::ReadOnly),
        [&[0x115, 0x116, 0x122], &own[..]].concat()
    );
    assert_eq!(ids(Access::WriteOnly), [0x0800_0028, 0x0800_002e]);
}

#[test]
fn a_group_is_read_with_its_flag() {
    let group = |bytes| row("adpGroupTable").decode(bytes, Big).unwrap().to_string();
    assert_eq!(group(&[0x85, 0x67, 1]), "{address: 34151}");
    assert_eq!(group(&[0x85, 0x67, 0]), "none");
}

#[test]
fn an_empty_value_erases_an_entry() {
    for name in [
        "adpPrefixTable",
        "adpContextInformationTable",
        "adpRoutingTable",
    ] {
        assert_eq!(row(name).encode(&Value::Absent, Big), Ok(Vec::new()));
        assert_eq!(row(name).decode(&[], Big), Ok(Value::Absent));
    }
}

#[test]
fn a_cut_or_overlong_context_is_refused() {
    let context = row("adpContextInformationTable");
    assert!(context.decode(&[0, 1, 1], Big).is_err());
    let overlong = context.decode(&[0, 1, 1, 129], Big).unwrap();
    assert!(matches!(
        context.encode(&overlong, Big),
        Err(Refusal::Misfit(_))
    ));
}

#[test]
fn only_what_the_serialiser_lists_is_serialised() {
    let lost: Vec<u32> = (rows().map(|row| row.attribute))
        .filter(|each| !is_serialised(each.layer, each.id))
        .map(|each| each.id)
        .collect();
    assert_eq!(
        lost,
        [
            0x11f,
            0x0800_0025,
            0x0800_0026,
            0x0800_0029,
            0x0800_002a,
            0x0800_002b,
            0x0800_002e,
            0x0800_0100,
            0x1d
        ]
    );
    assert!(is_serialised(Layer::Mac, 0x21f) && is_serialised(Layer::Adp, 0x0800_00d4));
    assert!(!is_serialised(Layer::Adp, 0x0800_00c2) && !is_serialised(Layer::Phy, 0));
}

#[test]
fn keys_and_the_older_firmwares_psk_are_secret() {
    assert!((0..=5).all(|id| is_secret(Layer::Security, id)));
    assert!(is_secret(Layer::Mac, 0x71) && is_secret(Layer::Adp, 0x0800_00c2));
    assert!(!is_secret(Layer::Mac, 0x50) && !is_secret(Layer::Security, 6));
}
