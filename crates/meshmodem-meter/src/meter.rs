//! Asking the meter, over a link that loses replies.

use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, MeshModem, Result, State, UdpSocket};

use crate::frame::{Code, Frame, PORT, Property, Service};
use crate::reading::{History, Properties, Reading, Scale};

/// How many seconds each attempt waits. A late reply to an earlier one counts too.
const WAITS: [u64; 4] = [5, 10, 20, 25];

/// The smart meter whose network a modem joins.
#[derive(Debug)]
pub struct Meter {
    modem: Arc<dyn MeshModem>,
    socket: UdpSocket,
    transaction: u16,
    /// The unit and coefficient, and the meter that gave them.
    scale: Option<(Ipv6Addr, Scale)>,
}

impl Meter {
    /// Binds ECHONET Lite's port. The modem may connect before or afterwards.
    pub async fn bind(modem: Arc<dyn MeshModem>) -> Result<Self> {
        Ok(Self {
            socket: modem.bind(PORT).await?,
            modem,
            transaction: 0,
            scale: None,
        })
    }

    /// Reads power, currents and totals, in one request once the unit is known.
    pub async fn read(&mut self) -> Result<Reading> {
        let scale = self.scale().await?;
        Ok(Reading::new(&self.get(&Reading::CODES).await?, scale))
    }

    /// Reads a day's half-hour totals; 0 is today.
    pub async fn history(&mut self, days_ago: u8) -> Result<History> {
        let scale = self.scale().await?;
        let day = Property {
            code: Code::HISTORY_DAY,
            data: vec![days_ago],
        };
        let refused = |what: &str| {
            Error::new(
                ErrorKind::Refused,
                format!("the meter {what} {days_ago} days ago"),
            )
        };
        if self.ask(Service::SET, vec![day]).await?.service != Service::SET_DONE {
            return Err(refused("has no history for"));
        }
        let history = History::new(&self.get(&[Code::IMPORT_HISTORY]).await?, scale, days_ago);
        history.ok_or_else(|| refused("gave another day's history than that of"))
    }

    fn address(&self) -> Result<Ipv6Addr> {
        match self.modem.state() {
            State::Joined(network) => Ok(network.coordinator),
            _ => Err(Error::new(
                ErrorKind::NotJoined,
                "the modem is not in the meter's network",
            )),
        }
    }

    async fn scale(&mut self) -> Result<Option<Scale>> {
        let address = self.address()?;
        if self.scale.is_none_or(|(meter, _)| meter != address) {
            self.scale = Scale::new(&self.get(&Scale::CODES).await?).map(|scale| (address, scale));
        }
        Ok(self.scale.map(|(_, scale)| scale))
    }

    /// Gets properties together, and asks again for those that a reply leaves out.
    async fn get(&mut self, codes: &[Code]) -> Result<Properties> {
        let (mut missing, mut found) = (codes.to_vec(), Properties::default());
        while !missing.is_empty() {
            let wanted = missing.iter().map(|&code| Property {
                code,
                data: Vec::new(),
            });
            let reply = self.ask(Service::GET, wanted.collect()).await?;
            let given = reply
                .properties
                .into_iter()
                .filter(|property| missing.contains(&property.code));
            found
                .0
                .extend(given.map(|property| (property.code, property.data)));
            let before = missing.len();
            missing.retain(|code| !found.0.contains_key(code));
            if missing.len() == before {
                break;
            }
        }
        Ok(found)
    }

    async fn ask(&mut self, service: Service, properties: Vec<Property>) -> Result<Frame> {
        use ErrorKind::{Busy, NoRoute, NotDelivered, Timeout};
        self.transaction = self.transaction.wrapping_add(1);
        let request = Frame::request(self.transaction, service, properties);
        let (bytes, mut unsent) = (request.encode()?, None);
        let before = self.modem.counters();
        for wait in WAITS.map(Duration::from_secs) {
            let meter = self.address()?;
            unsent = match self.socket.send_to(&bytes, (meter, PORT)).await {
                Err(error) if !matches!(error.kind(), Busy | NoRoute | NotDelivered | Timeout) => {
                    return Err(error);
                }
                outcome => outcome.err(),
            };
            if let Ok(reply) = tokio::time::timeout(wait, self.reply_to(&request, meter)).await {
                return reply;
            }
        }
        let silent = || {
            Error::new(
                Timeout,
                format!("the meter did not answer {} requests", WAITS.len()),
            )
        };
        let error =
            unsent.map_or_else(silent, |error| error.context("the meter cannot be reached"));
        Err(self.modem.counters().mention_drops(before, error))
    }

    async fn reply_to(&self, request: &Frame, meter: Ipv6Addr) -> Result<Frame> {
        loop {
            let datagram = self.socket.recv_from().await?;
            if let Some(reply) = request
                .reply_in(&datagram.payload)
                .filter(|_| *datagram.from.ip() == meter)
            {
                return Ok(reply);
            }
        }
    }
}
