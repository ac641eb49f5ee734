//! ECHONET Lite frames of the specified format.

use meshmodem_wire::{ByteOrder, codes, from_bytes, record, to_bytes};

/// The UDP port at both ends.
pub(crate) const PORT: u16 = 3610;

const FORMAT: u16 = 0x1081;
const CONTROLLER: [u8; 3] = [0x05, 0xff, 0x01];
const METER: [u8; 3] = [0x02, 0x88, 0x01];

codes! {
    pub(crate) struct Service(u8) {
        SET_REFUSED = 0x51,
        GET_PARTLY_REFUSED = 0x52,
        SET = 0x61,
        GET = 0x62,
        SET_DONE = 0x71,
        GET_DONE = 0x72,
    }

    pub(crate) struct Code(u8) {
        COEFFICIENT = 0xd3,
        IMPORTED = 0xe0,
        UNIT = 0xe1,
        IMPORT_HISTORY = 0xe2,
        EXPORTED = 0xe3,
        HISTORY_DAY = 0xe5,
        POWER = 0xe7,
        CURRENTS = 0xe8,
        HALF_HOUR_IMPORTED = 0xea,
        HALF_HOUR_EXPORTED = 0xeb,
    }
}

#[record]
pub(crate) struct Property {
    pub(crate) code: Code,
    /// Empty in a request to get it, and in a refusal.
    #[wire(prefix = u8)]
    pub(crate) data: Vec<u8>,
}

#[record]
pub(crate) struct Frame {
    format: u16,
    transaction: u16,
    source: [u8; 3],
    destination: [u8; 3],
    pub(crate) service: Service,
    #[wire(prefix = u8)]
    pub(crate) properties: Vec<Property>,
}

impl Frame {
    pub(crate) fn request(transaction: u16, service: Service, properties: Vec<Property>) -> Self {
        Self {
            format: FORMAT,
            transaction,
            source: CONTROLLER,
            destination: METER,
            service,
            properties,
        }
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>, meshmodem_wire::CodecError> {
        to_bytes(self, ByteOrder::Big, &())
    }

    /// The frame in `bytes`, if it is the meter's reply to this one.
    pub(crate) fn reply_in(&self, bytes: &[u8]) -> Option<Self> {
        let services = match self.service {
            Service::SET => [Service::SET_DONE, Service::SET_REFUSED],
            _ => [Service::GET_DONE, Service::GET_PARTLY_REFUSED],
        };
        from_bytes::<Self, ()>(bytes, ByteOrder::Big, &())
            .ok()
            .filter(|reply| {
                (reply.format, reply.transaction, reply.source) == (FORMAT, self.transaction, METER)
                    && services.contains(&reply.service)
            })
    }
}

#[cfg(test)]
mod tests {
    use meshmodem_wire::parse_hex;

    use super::*;

    #[test]
    fn only_the_meters_answer_to_this_transaction_is_a_reply() {
        let get = Frame::request(
            0x0102,
            Service::GET,
            vec![Property {
                code: Code::POWER,
                data: vec![],
            }],
        );
        assert_eq!(
            get.encode(),
            Ok(parse_hex("1081 0102 05ff01 028801 62 01 e700").unwrap())
        );
        let reply = |hex| get.reply_in(&parse_hex(hex).unwrap());
        assert_eq!(
            reply("1081 0102 028801 05ff01 72 01 e704 000001f4")
                .unwrap()
                .properties[0]
                .data,
            [0, 0, 1, 0xf4]
        );
        for other in [
            "1081 0101 028801 05ff01 72 01 e704 000001f4",
            "1081 0102 0ef001 05ff01 72 01 e704 000001f4",
            "1081 0102 028801 05ff01 73 01 e704 000001f4",
            "1081 0102 028801 05ff01 72 01 e704 0001f4",
        ] {
            assert_eq!(reply(other), None, "{other}");
        }
    }
}
