//! ECHONET Lite frames of the specified format.

use meshmodem_wire::{ByteOrder, codes, from_bytes, record, to_bytes};

/// The UDP port at both ends.
pub(crate) const PORT: u16 = 3610;

const FORMAT: u16 = 0x1081;
const CONTROLLER: [u8; 3] = [0x05, 0xff, 0x01];
const METER: [u8; 3] = [0x02, 0x88, 0x01];
/// The class of the object that speaks for a whole node.
const NODE_PROFILE: [u8; 2] = [0x0e, 0xf0];

codes! {
    pub(crate) struct Service(u8) {
        SET_REFUSED = 0x51,
        GET_PARTLY_REFUSED = 0x52,
        SET = 0x61,
        GET = 0x62,
        SET_DONE = 0x71,
        GET_DONE = 0x72,
        INF = 0x73,
        INFC = 0x74,
        INFC_RES = 0x7a,
    }

    pub(crate) struct Code(u8) {
        COEFFICIENT = 0xd3,
        INSTANCE_LIST = 0xd5,
        DIGITS = 0xd7,
        IMPORTED = 0xe0,
        UNIT = 0xe1,
        IMPORT_HISTORY = 0xe2,
        EXPORTED = 0xe3,
        EXPORT_HISTORY = 0xe4,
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

impl Property {
    pub(crate) fn empty(code: Code) -> Self {
        Self {
            code,
            data: Vec::new(),
        }
    }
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

    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let frame = from_bytes::<Self, ()>(bytes, ByteOrder::Big, &());
        frame.ok().filter(|frame| frame.format == FORMAT)
    }

    /// Whether this is the meter's reply to `request`.
    pub(crate) fn answers(&self, request: &Self) -> bool {
        let services = match request.service {
            Service::SET => [Service::SET_DONE, Service::SET_REFUSED],
            _ => [Service::GET_DONE, Service::GET_PARTLY_REFUSED],
        };
        (self.transaction, self.source) == (request.transaction, METER)
            && services.contains(&self.service)
    }

    /// Whether this is the instance list, with which a meter announces itself in a new session.
    pub(crate) fn is_announcement(&self) -> bool {
        self.source.starts_with(&NODE_PROFILE)
            && matches!(self.service, Service::INF | Service::INFC)
            && (self.properties.iter()).any(|property| property.code == Code::INSTANCE_LIST)
    }

    /// The INFC_Res that this frame asks for, if it is an INFC.
    pub(crate) fn confirmation(&self) -> Option<Self> {
        // Instance 0 stands for every instance of a class, and an answer comes from a particular one.
        let [group, class, instance] = self.destination;
        (self.service == Service::INFC).then(|| Self {
            format: FORMAT,
            transaction: self.transaction,
            source: [group, class, instance.max(1)],
            destination: self.source,
            service: Service::INFC_RES,
            properties: (self
                .properties
                .iter()
                .map(|each| Property::empty(each.code)))
            .collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use meshmodem_wire::parse_hex;

    use super::*;

    /// The frames are from other people's logs of real meters.
    #[test]
    fn an_infc_is_confirmed_and_an_announcement_is_not() {
        let frame = |hex| Frame::decode(&parse_hex(hex).unwrap()).unwrap();
        let infc =
            frame("1081029F02880105FF017402EA0B07E501121200000000FBD2EB0B07E5011212000000000009");
        assert_eq!(
            infc.confirmation().unwrap().encode(),
            Ok(parse_hex("1081029F05FF010288017A02EA00EB00").unwrap())
        );
        let announcement = frame("108100000EF0010EF0017301D50401028801");
        assert_eq!(announcement.confirmation(), None);
        assert!(announcement.is_announcement() && !infc.is_announcement());
    }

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
        let reply =
            |hex| Frame::decode(&parse_hex(hex).unwrap()).filter(|frame| frame.answers(&get));
        assert_eq!(
            reply("1081 0102 028801 05ff01 72 01 e704 000001f4")
                .unwrap()
                .properties[0]
                .data,
            [0, 0, 1, 0xf4]
        );
        for other in [
            "1082 0102 028801 05ff01 72 01 e704 000001f4",
            "1081 0101 028801 05ff01 72 01 e704 000001f4",
            "1081 0102 0ef001 05ff01 72 01 e704 000001f4",
            "1081 0102 028801 05ff01 73 01 e704 000001f4",
            "1081 0102 028801 05ff01 72 01 e704 0001f4",
        ] {
            assert_eq!(reply(other), None, "{other}");
        }
    }
}
