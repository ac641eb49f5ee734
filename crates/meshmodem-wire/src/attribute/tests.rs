use alloc::string::ToString;
use alloc::vec;

use super::Layout::{Bit, Bits, Bool, Bytes, InUse, Optional, Record, Reversed, U8, U16, U32};
use super::*;
use crate::ByteOrder::{Big, Little};
use crate::{Eui64, Key, Value};

const ENTRY: Layout = Record(&[
    ("", InUse),
    ("hops", Bits(4)),
    ("", Bits(3)),
    ("direct", Bit),
    ("address", U16),
    ("media", Optional(&U8)),
]);

crate::catalogue! {
    static ROWS: Layer::Mac = [
        /// A number.
        1 => TTL: u8 = "ttl", U32, range(1, 255), default(10);
        /// A flag.
        2 => FLAG: bool = "flag", Bool;
        /// A counter.
        3 => COUNT: u16 = "count", U16, read_only();
        /// A key.
        4 => KEY: Key = "key", Bytes(16), secret();
        /// A table of records.
        5 => TABLE: Value = "table", ENTRY, table(4), erased_by(&[0; 5]);
        /// A table of numbers.
        6 => SLOTS: u16 = "slots", U16, table(4), unused_if("", 0xffff);
        /// An address.
        7 => ADDRESS: Eui64 = "address", Reversed(8);
    ];
}

fn row(id: u32) -> Row {
    *Row::find(ROWS, id).unwrap()
}

#[test]
fn numbers_follow_the_byte_order_and_padding_is_ignored() {
    assert_eq!(row(1).encode(&10_u8.into(), Little).unwrap(), [10, 0, 0, 0]);
    assert_eq!(row(1).decode(&[0, 0, 0, 10, 9], Big), Ok(10_u8.into()));
    assert!(row(1).decode(&[0, 0, 10], Big).is_err());
}

#[test]
fn a_bad_write_is_refused_with_its_reason() {
    let refusal = |id, value: Value| row(id).encode(&value, Big).unwrap_err();
    assert_eq!(
        refusal(1, 0_u8.into()).to_string(),
        "0 is out of range for ttl: use 1 to 255"
    );
    assert_eq!(
        refusal(2, 2_u8.into()).to_string(),
        "2 is out of range for flag: use 0 to 1"
    );
    assert_eq!(refusal(3, 0_u8.into()), Refusal::ReadOnly("count"));
    assert!(matches!(
        refusal(4, vec![0_u8; 15].into()),
        Refusal::Misfit(_)
    ));
    assert!(matches!(refusal(5, Value::record([])), Refusal::Misfit(_)));
    assert!(matches!(refusal(6, Value::Absent), Refusal::Misfit(_)));
}

#[test]
fn a_record_lists_its_fields_by_name_without_reserved_ones() {
    let value = row(5).decode(&[7, 0x5f, 1, 2, 1], Big).unwrap();
    assert_eq!(
        value.to_string(),
        "{address: 258, direct: true, hops: 5, media: 1}"
    );
    assert_eq!(row(5).encode(&value, Big).unwrap(), [1, 0x51, 1, 2, 1]);
}

#[test]
fn an_optional_field_may_be_missing_either_way() {
    let value = row(5).decode(&[1, 0x50, 1, 2], Big).unwrap();
    assert_eq!(value.get("media"), None);
    assert_eq!(row(5).encode(&value, Big).unwrap(), [1, 0x50, 1, 2, 0]);
}

#[test]
fn unused_entries_are_absent_and_absent_erases() {
    assert_eq!(row(5).decode(&[0, 0x50, 1, 2, 0], Big), Ok(Value::Absent));
    assert_eq!(row(6).decode(&[0xff, 0xff], Big), Ok(Value::Absent));
    assert_eq!(row(5).encode(&Value::Absent, Big).unwrap(), [0; 5]);
}

#[test]
fn keys_and_unknown_ids_are_secret() {
    let value = row(4).decode(&[0xab; 16], Big).unwrap();
    assert_eq!(value.to_string(), "<16 bytes hidden>");
    assert_eq!(Key::from_value(value), Some(Key::new([0xab; 16])));
    assert!(KEY.attribute().secret);
    let secret = |layer, id| Row::is_secret(ROWS.iter().copied(), layer, id);
    assert!(secret(Layer::Mac, 4) && secret(Layer::Mac, 99) && secret(Layer::Adp, 1));
    assert!(!secret(Layer::Mac, 1));
}

#[test]
fn an_address_may_be_given_as_text() {
    let text = Value::Text("01:02:03:04:05:06:07:08".into());
    let bytes = row(7).encode(&text, Big).unwrap();
    assert_eq!(bytes, [8, 7, 6, 5, 4, 3, 2, 1]);
    let address = Eui64::from_value(row(7).decode(&bytes, Big).unwrap());
    assert_eq!(address, Some(Eui64([1, 2, 3, 4, 5, 6, 7, 8])));
}

#[test]
fn the_check_finds_each_flaw_of_a_catalogue() {
    assert_eq!(Row::check(ROWS.iter().copied()), Ok(()));
    assert!(Row::check([row(1), Row::new(TTL.attribute(), 9, U8)]).is_err());
    assert!(Row::check([row(1), Row::new(FLAG.attribute(), 1, Bool)]).is_err());
    assert!(Row::check([Row::new(TTL.attribute(), 1, Bytes(1))]).is_err());
    assert!(Row::check([row(1).default(0)]).is_err());
}

#[test]
fn text_names_an_attribute_or_a_raw_id() {
    assert_eq!(
        AttributeRef::from("MAC:0x59"),
        AttributeRef::raw(Layer::Mac, 0x59)
    );
    assert_eq!(AttributeRef::from("mac:x"), AttributeRef::named("mac:x"));
    assert_eq!(AttributeRef::from(TABLE.at(2)).to_string(), "table[2]");
}
