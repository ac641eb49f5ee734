//! The declarations against frames worked out from the vendor's tables.
#![cfg(test)]

use meshmodem_plcsuite::wire::*;
use meshmodem_wire::{
    ByteOrder, Decoder, Eui64, Field, Inspect, PanId, Request, ShortAddress, from_bytes, parse_hex,
};

wirecheck::suite!(Wire);

/// The payload's meaning in the default dialect.
fn read<T: Field<Dialect>>(payload: &str) -> T {
    let bytes = parse_hex(payload).unwrap();
    from_bytes(&bytes, ByteOrder::Little, &Dialect::default()).unwrap()
}

/// Which of the payloads answer `request`.
fn answers<R: Request<Protocol = Wire>, const N: usize>(
    request: &R,
    replies: [&str; N],
) -> [bool; N] {
    replies.map(|reply| request.is_answered_by(&read(reply)))
}

#[test]
fn a_kits_system_information_sets_the_dialect() {
    // From TI's E2E thread 510090.
    let frame = "01003e00 2e50 0000 06010707 0600a26d03999fba9ad6f51f90135e463a22 03 00 0000 \
        ce4a27651520 05 00 000000000000 00 00 0000 ffffffffffffff09 ffffffff0000";
    let before = Dialect::new(Standard::Prime, DeviceMode::MAC, Version::DOCUMENTED);
    let mut decoder = Decoder::<Wire>::new(before);
    decoder.push(&parse_hex(frame).unwrap(), |each| assert!(each.is_ok()));
    let after = Dialect::new(Standard::G3, DeviceMode::NORMAL, Version::new(7, 7, 1, 6));
    assert_eq!(decoder.dialect, after);
    assert!(after.repeats_discover_type());
}

#[test]
fn the_tone_mask_grows_with_the_firmware() {
    let size = |(major, minor, revision)| {
        let firmware = Version::new(major, minor, revision, 9);
        Dialect::new(Standard::G3, DeviceMode::NORMAL, firmware).tone_bitmap_size() + 2
    };
    assert_eq!(
        [(1, 3, 1), (1, 3, 2), (4, 9, 9), (5, 0, 0)].map(size),
        [10, 12, 12, 14]
    );
}

#[test]
fn a_status_is_matched_without_0x50_in_its_high_octet() {
    assert_eq!(Status(0x508b).normalized(), Status::NO_BEACON);
    assert_eq!(Status(0x208b).normalized(), Status(0x208b));
    assert_eq!(Status(0x208b).origin(), StatusOrigin::MAC);
    assert!(Status(0x5000).is_success() && !Status(0x2000).is_success());
}

#[test]
fn a_failed_confirm_may_omit_what_it_repeats_but_not_contradict_it() {
    let get = GetMacPibRequest {
        attribute_id: MacPibId(0x6e),
        attribute_index: 2,
    };
    let good = [
        "0000 6e000000 0200 0100 07",
        "9100",
        "9100 6e000000",
        "9100 00000000 0000 0000",
    ];
    assert_eq!(answers(&get, good), [true; 4]);
    let bad = [
        "0000 6e000000 0300 0100 07",
        "9100 6f000000",
        "0000 00000000 0000 0000",
    ];
    assert_eq!(answers(&get, bad), [false; 3]);
    let detach = DetachRequest {
        extended_address: Eui64::from(7),
    };
    let replies = ["0000 0000000000000007", "8e00", "8e00 0000000000000008"];
    assert_eq!(answers(&detach, replies), [true, true, false]);
}

#[test]
fn each_discovery_takes_only_its_own_layout() {
    let replies = [
        "0000 0100 02b4 1d78 0000",
        "0000",
        "0000 0500 0100 0500",
        "0000 0600 0100 0600",
    ];
    let dst_addr = ShortAddress(5);
    let route = DiscoverRouteRequest {
        max_hops: 7,
        dst_addr,
    };
    assert_eq!(
        answers(&DiscoverNetworkRequest { duration: 1 }, replies),
        [true, true, false, false]
    );
    assert_eq!(answers(&route, replies), [false, true, false, false]);
    assert_eq!(
        answers(&DiscoverPathRequest { dst_addr }, replies),
        [false, false, true, false]
    );
}

#[test]
fn bytes_that_are_both_a_beacon_and_a_path_can_be_read_as_either() {
    let confirm: DiscoverConfirm = read("0000 0100 0200 1d78 0100");
    assert_eq!(confirm.pan_descriptors()[0].coord_pan_id, PanId(0x781d));
    assert_eq!(confirm.path().unwrap().dst_addr, ShortAddress(1));
}

#[test]
fn erase_progress_answers_no_packet_and_a_missing_one_answers_any() {
    let request = FirmwareFlashRequest::bare(PacketNum::END, PayloadType::SREC);
    let replies = [
        "feff 0000",
        "0700 0000",
        "feff 0400",
        "feff 0500",
        "0700 0300",
    ];
    assert_eq!(
        answers(&request, replies),
        [true, false, false, false, true]
    );
}

#[test]
fn a_pad_octet_counted_in_the_length_is_no_item() {
    let request: LoadSystemConfigRequest = read("0100 0100 04 00");
    assert_eq!(
        request.configs,
        [Config::PortDesignation(PortAssignments::DIAG_ON_SCI_B)]
    );
}

#[test]
fn a_blobs_length_counts_its_address() {
    assert_eq!(
        Blob::new(BlobId::ADDRESSED, 0x8124, vec![7]),
        read("0400 0500 24810000 07")
    );
    assert_eq!(Blob::new(BlobId::DMEM, 0, vec![7]), read("0200 0100 07"));
}

#[test]
fn the_key_blobs_and_images_are_secret() {
    let holders = [
        read::<SetMacPibRequest>("1f000000 0000 0100 aa").inspect(),
        read::<GetMacPibConfirm>("0000 1f000000 0000 0100 aa").inspect(),
        read::<WriteBlobRequest>("0000 0100 aa").inspect(),
        read::<FirmwareFlashRequest>("0100 0000 aa").inspect(),
        read::<UploadFirmwareImageConfirm>("0100 0000 00000000 0100 aaaa").inspect(),
        read::<UpgradeDataIndication>("0000 00000000 aa").inspect(),
    ];
    for holder in holders {
        assert!(
            holder.has_secret() && !holder.to_string().contains("aa"),
            "{holder}"
        );
    }
}
