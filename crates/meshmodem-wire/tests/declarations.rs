//! The declaration macros, on a small invented protocol.
#![cfg(test)]

use meshmodem_wire::framing::{DamageKind, flagged};
use meshmodem_wire::*;

mod wire {
    use super::*;

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Wire;

    #[derive(Clone, Copy, Debug, Default)]
    pub struct Dialect {
        pub newer: bool,
    }

    impl flagged::Format for Wire {
        fn check(_: &[u8]) -> Result<(), DamageKind> {
            Ok(())
        }
    }

    impl Protocol for Wire {
        const NAME: &str = "toy";
        const ORDER: ByteOrder = ByteOrder::Big;
        type Id = u8;
        type Header = ();
        type Dialect = Dialect;
        type Message = Message;
        type Deframer = flagged::Deframer<Self, 64>;

        fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
            let from = if frame[0] < 0x80 {
                Direction::Host
            } else {
                Direction::Modem
            };
            Ok(Envelope {
                from,
                id: frame[0],
                header: (),
                payload: &frame[1..],
            })
        }

        fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
            flagged::enclose(&[&[envelope.id], envelope.payload], out);
            Ok(())
        }
    }

    codes! {
        pub struct Status(u8) { SUCCESS = 0, FAILED = 1 }
    }

    flags! {
        pub struct Options: u8 { const ACK = 1; }
    }

    #[message(name = "SET", section = "1", id = 1, reply = SetReply, echoes = [attribute])]
    pub struct Set {
        pub attribute: u16,
        #[wire(when = dialect.newer)]
        pub options: Option<Options>,
        #[wire(length_of = value)]
        _length: u8,
        #[wire(bits = 3)]
        pub gain: u8,
        #[wire(bits = 4)]
        _reserved: u8,
        #[wire(bits = 1)]
        pub coarse: bool,
        #[wire(secret = *attribute == 0x71)]
        pub value: Vec<u8>,
    }

    #[message(name = "SET reply", section = "2", id = 0x81)]
    pub struct SetReply {
        pub status: Status,
        #[wire(order = Little)]
        pub attribute: u16,
        #[wire(when = *status == Status::SUCCESS, prefix = u8)]
        pub items: Option<Vec<Item>>,
    }

    #[message(name = "RESET", section = "3", id = 2, from = Host)]
    pub struct Reset;

    #[record(tag = u8, length = u8)]
    pub enum Item {
        #[wire(tag = 1)]
        PanId(PanId),
        #[wire(tag = 2)]
        Nothing,
        Other(u8, Vec<u8>),
    }

    message_set! { pub enum Message for Wire { Set, SetReply, Reset } }
}

use wire::*;

fn both_ways(frame: &[u8], newer: bool) -> Packet<Wire> {
    let packet = Packet::<Wire>::decode(frame, &Dialect { newer }).unwrap();
    assert_eq!(
        packet.encode(&Dialect { newer }).unwrap(),
        [&[0x7e], frame, &[0x7e]].concat()
    );
    packet
}

#[test]
fn the_dialect_decides_whether_a_field_is_on_the_line() {
    let older = both_ways(&[1, 0, 5, 1, 0xa1, 9], false);
    assert_eq!(
        format!("{older:?}"),
        "SET {attribute: 5, gain: 5, coarse: true, value: 09}"
    );
    let newer = both_ways(&[1, 0, 5, 0x81, 1, 0xa1, 9], true);
    assert_eq!(newer.get::<Set>().unwrap().options.unwrap().bits(), 0x81);
}

#[test]
fn a_value_is_secret_by_its_attribute() {
    let mut packet = both_ways(&[1, 0, 0x71, 2, 0, 0xaa, 0xbb], false);
    assert!(format!("{packet:?}").ends_with("value: <2 bytes hidden>}"));
    packet.blank(Blank::Secrets);
    assert_eq!(packet, both_ways(&[1, 0, 0x71, 2, 0, 0, 0], false));
}

#[test]
fn unknown_ids_codes_items_and_trailing_bytes_are_kept() {
    assert_eq!(
        both_ways(&[0x55, 1, 2], false).declaration().name,
        "unknown"
    );
    assert_eq!(both_ways(&[2, 7], false).trailing, [7]);
    assert_eq!(
        both_ways(&[0x81, 9, 5, 0], false)
            .get::<SetReply>()
            .unwrap()
            .status,
        Status(9)
    );
    let reply = both_ways(
        &[0x81, 0, 5, 0, 3, 1, 2, 0x78, 0x1d, 2, 0, 1, 1, 0xee],
        false,
    );
    let items = [
        Item::PanId(PanId(0x781d)),
        Item::Nothing,
        Item::Other(1, vec![0xee]),
    ];
    assert_eq!(
        reply.get::<SetReply>().unwrap().items.as_deref(),
        Some(&items[..])
    );
}

#[test]
fn a_reply_must_repeat_the_echoed_fields() {
    let request = both_ways(&[1, 0, 5, 0, 0], false);
    let answers = |id| {
        let reply = both_ways(&[0x81, 1, id, 0], false);
        request
            .get::<Set>()
            .unwrap()
            .is_answered_by(reply.get().unwrap())
    };
    assert_eq!((answers(5), answers(6)), (true, false));
}

#[test]
fn an_error_names_the_message_and_the_field() {
    let error = Packet::<Wire>::decode(&[1, 0, 5, 4, 0, 1], &Dialect::default()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "SET: value: needs 4 bytes, but 1 are left"
    );
    let set = Set {
        attribute: 1,
        options: None,
        gain: 0,
        coarse: false,
        value: vec![0; 256],
    };
    let error = Packet::<Wire>::new(set)
        .encode(&Dialect::default())
        .unwrap_err();
    assert_eq!(
        error.to_string(),
        "SET: length: is 256 long, but 255 is the most that fits"
    );
}
