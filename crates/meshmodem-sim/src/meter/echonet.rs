//! The meter's side of ECHONET Lite.

use std::time::Duration;

use meshmodem_wire::{ByteOrder, Reader};

use super::readings::HALF_HOUR_TOTALS;
use super::{State, property_map};

pub(super) const PORT: u16 = 3610;

type Object = [u8; 3];

const FORMAT: [u8; 2] = [0x10, 0x81];
const METER: Object = [0x02, 0x88, 0x01];
const NODE_PROFILE: Object = [0x0e, 0xf0, 0x01];
const CONTROLLER: Object = [0x05, 0xff, 0x01];
const INSTANCES: [u8; 4] = [1, METER[0], METER[1], METER[2]];

const SET_C: u8 = 0x61;
const GET: u8 = 0x62;
const INF: u8 = 0x73;
const INFC: u8 = 0x74;
const INFC_RES: u8 = 0x7a;
/// A reply's service lies this far above the request's, and a refusal's as far below.
const REPLY: u8 = 0x10;
const MOST_PROPERTIES: usize = 7;

struct Message {
    transaction: [u8; 2],
    source: Object,
    destination: Object,
    service: u8,
    properties: Vec<(u8, Vec<u8>)>,
}

impl Message {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes.strip_prefix(&FORMAT)?, ByteOrder::Big);
        let (transaction, source, destination) = (
            reader.array().ok()?,
            reader.array().ok()?,
            reader.array().ok()?,
        );
        let [service, count] = reader.array().ok()?;
        let mut properties = Vec::new();
        for _ in 0..count {
            let [code, length] = reader.array().ok()?;
            properties.push((code, reader.take(length.into()).ok()?.to_vec()));
        }
        (count > 0 && reader.rest().is_empty()).then_some(Self {
            transaction,
            source,
            destination,
            service,
            properties,
        })
    }

    fn to_bytes(&self) -> Option<Vec<u8>> {
        let head = [self.service, self.properties.len().try_into().ok()?];
        let mut bytes = [
            FORMAT.as_slice(),
            &self.transaction,
            &self.source,
            &self.destination,
            &head,
        ]
        .concat();
        for (code, value) in &self.properties {
            bytes.extend([*code, value.len().try_into().ok()?]);
            bytes.extend(value);
        }
        Some(bytes)
    }
}

fn profile(code: u8) -> Option<Vec<u8>> {
    match code {
        0x80 => Some(vec![0x30]),
        property_map::ANNOUNCED => Some(property_map::encode(vec![0x80, 0xd5])),
        property_map::WRITABLE => Some(property_map::encode(Vec::new())),
        property_map::READABLE => Some(property_map::encode(vec![0x80, 0x9d, 0x9e, 0x9f, 0xd6])),
        0xd6 => Some(INSTANCES.into()),
        _ => None,
    }
}

impl State {
    /// The reply to a request. What is malformed, or for an object that it lacks, gets none.
    pub(super) fn answer(&mut self, request: &[u8], now: Duration) -> Option<Vec<u8>> {
        self.awaited_confirmations
            .retain(|awaited| awaited != request);
        let request = Message::parse(request)
            .filter(|it| matches!(it.service, GET | SET_C) && !self.is_mute)?;
        // Instance 0 stands for every instance of a class.
        let [group, class, 0 | 1] = request.destination else {
            return None;
        };
        let object = Some([group, class, 1]).filter(|it| [METER, NODE_PROFILE].contains(it))?;

        // Assumed: too long a request is refused, with the answers to as many as the meter takes.
        let mut is_whole = request.properties.len() <= MOST_PROPERTIES;
        let mut properties = Vec::new();
        for (code, given) in request.properties.into_iter().take(MOST_PROPERTIES) {
            let answer = match (request.service, object) {
                (GET, _) if !given.is_empty() => None,
                (GET, METER) => self.get(code, now),
                (GET, _) => profile(code),
                _ => (object == METER && self.set(code, &given)).then(Vec::new),
            };
            is_whole &= answer.is_some();
            let refused = if request.service == GET {
                Vec::new()
            } else {
                given
            };
            properties.push((code, answer.unwrap_or(refused)));
        }
        if let Some(left) = self.replies_to_lose.checked_sub(1) {
            self.replies_to_lose = left;
            return None;
        }
        let service = if is_whole {
            request.service + REPLY
        } else {
            request.service - REPLY
        };
        Message {
            transaction: request.transaction,
            source: object,
            destination: request.source,
            service,
            properties,
        }
        .to_bytes()
    }

    pub(super) fn instance_list(&mut self) -> Option<Vec<u8>> {
        self.announce(NODE_PROFILE, NODE_PROFILE, vec![(0xd5, INSTANCES.into())])
            .to_bytes()
    }

    pub(super) fn half_hour_totals(&mut self, now: Duration) -> Option<Vec<u8>> {
        let totals = HALF_HOUR_TOTALS
            .into_iter()
            .filter_map(|code| Some((code, self.get(code, now)?)));
        let totals = Some(totals.collect::<Vec<_>>()).filter(|totals| !totals.is_empty())?;
        let mut report = self.announce(METER, CONTROLLER, totals);
        if self.options.wants_confirmation {
            report.service = INFC;
            let confirmation = Message {
                transaction: report.transaction,
                source: CONTROLLER,
                destination: METER,
                service: INFC_RES,
                properties: report
                    .properties
                    .iter()
                    .map(|it| (it.0, Vec::new()))
                    .collect(),
            };
            self.awaited_confirmations.extend(confirmation.to_bytes());
        }
        report.to_bytes()
    }

    fn announce(
        &mut self,
        source: Object,
        destination: Object,
        properties: Vec<(u8, Vec<u8>)>,
    ) -> Message {
        self.announcements = self.announcements.wrapping_add(1);
        let transaction = self.announcements.to_be_bytes();
        Message {
            transaction,
            source,
            destination,
            service: INF,
            properties,
        }
    }
}
