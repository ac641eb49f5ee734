//! Asking the meter, over a link that loses replies.

use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Event, Events, MeshModem, Result, State, UdpSocket};
use tokio::time::{Instant, sleep, timeout};

use crate::frame::{Code, Frame, PORT, Property, Service};
use crate::inbox::Inbox;
use crate::reading::{History, Properties, Reading, Scale};

/// How long a meter may take over one property, and over several or a history (the interface
/// specification for low-voltage meters, section 2.4.2). A request is not repeated sooner, since a
/// slow meter would queue the copies ahead of the next request.
const SHORT_WAIT: Duration = Duration::from_secs(20);
const LONG_WAIT: Duration = Duration::from_secs(60);
/// How many of those waits a request gets. A late reply to an earlier copy counts too.
const ATTEMPTS: u32 = 2;
/// The pause after a request that the modem could not send, or whose session has ended.
const RESEND_PAUSE: Duration = Duration::from_secs(10);
/// Assumed: a meter that announces itself does so this soon after the join.
const ANNOUNCEMENT_WAIT: Duration = Duration::from_secs(5);

/// The smart meter whose network a modem joins.
///
/// For as long as it exists, it confirms the reports that ask for that (INFC). A meter that stops
/// answering gets a new session from the modem's recovery, so go on reading after an error.
#[derive(Debug)]
pub struct Meter {
    modem: Arc<dyn MeshModem>,
    socket: Arc<UdpSocket>,
    inbox: Inbox,
    events: Events,
    transaction: u16,
    /// The unit and coefficient, and the meter that gave them.
    scale: Option<(Ipv6Addr, Scale)>,
}

impl Meter {
    /// Binds ECHONET Lite's port. The modem may connect before or afterwards. If it does so
    /// afterwards, the first request waits briefly for the meter to announce itself.
    pub async fn bind(modem: Arc<dyn MeshModem>) -> Result<Self> {
        let socket = Arc::new(modem.bind(PORT).await?);
        Ok(Self {
            inbox: Inbox::start(modem.clone(), socket.clone()),
            events: modem.events(),
            socket,
            modem,
            transaction: 0,
            scale: None,
        })
    }

    /// Reads power, currents and totals, in one request once the unit is known.
    ///
    /// It fails with [`ErrorKind::Timeout`] after two minutes without an answer, and with
    /// [`ErrorKind::Refused`] if the answer has no value at all.
    pub async fn read(&mut self) -> Result<Reading> {
        let scale = self.scale().await?;
        let reading = Reading::new(&self.get(&Reading::CODES).await?, scale);
        match reading.is_empty() {
            true => Err(refused(
                "refuses power, currents and totals, or has no data for them",
            )),
            false => Ok(reading),
        }
    }

    /// Reads a day's half-hour totals; 0 is today. It fails with [`ErrorKind::Refused`] if the
    /// meter gives none at all.
    pub async fn history(&mut self, days_ago: u8) -> Result<History> {
        let scale =
            (self.scale().await?).ok_or_else(|| refused("does not tell the unit of its totals"))?;
        let day = Property {
            code: Code::HISTORY_DAY,
            data: vec![days_ago],
        };
        let missing = || refused(&format!("has no history for {days_ago} days ago"));
        if self.ask(Service::SET, vec![day]).await?.service != Service::SET_DONE {
            return Err(missing());
        }
        // A history fills a reply by itself.
        let mut properties = Properties::default();
        for code in History::CODES {
            properties.0.extend(self.get(&[code]).await?.0);
        }
        let history = History::new(&properties, scale, days_ago).ok_or_else(|| {
            refused(&format!(
                "gave another day's history than that of {days_ago} days ago"
            ))
        })?;
        Some(history)
            .filter(|history| !history.is_empty())
            .ok_or_else(missing)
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
            let wanted = missing.iter().copied().map(Property::empty);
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

    /// Forgets what has come since the last request. In a new session it waits for the meter's
    /// announcement, as the vendors' hosts do, but asks all the same if none comes.
    async fn prepare(&mut self) {
        let mut is_new_session = false;
        while let Ok(Some(event)) = timeout(Duration::ZERO, self.events.recv()).await {
            is_new_session |= matches!(event, Event::Joined(_));
        }
        let has_announced = self.inbox.clear();
        if is_new_session && !has_announced {
            _ = timeout(
                ANNOUNCEMENT_WAIT,
                self.inbox.wait_for(Frame::is_announcement),
            )
            .await;
        }
    }

    async fn ask(&mut self, service: Service, properties: Vec<Property>) -> Result<Frame> {
        use ErrorKind::{Busy, NoRoute, NotDelivered, Timeout};
        let wait = match properties.as_slice() {
            [only] if !History::CODES.contains(&only.code) => SHORT_WAIT,
            _ => LONG_WAIT,
        };
        self.prepare().await;
        self.transaction = self.transaction.wrapping_add(1);
        let request = Frame::request(self.transaction, service, properties);
        let (bytes, mut unsent) = (request.encode()?, None);
        let (before, start, patience) = (self.modem.counters(), Instant::now(), ATTEMPTS * wait);
        while start.elapsed() < patience {
            unsent = match self.socket.send_to(&bytes, (self.address()?, PORT)).await {
                Err(error) if !matches!(error.kind(), Busy | NoRoute | NotDelivered | Timeout) => {
                    return Err(error);
                }
                outcome => outcome.err(),
            };
            let wait = if unsent.is_some() { RESEND_PAUSE } else { wait };
            tokio::select! {
                biased;
                reply = self.inbox.wait_for(|frame| frame.answers(&request)) => return reply,
                _ = timeout(wait, session_end(&mut self.events)) => {}
            }
        }
        let silent = || {
            let seconds = patience.as_secs();
            Error::new(
                Timeout,
                format!("the meter did not answer within {seconds} s"),
            )
        };
        let error =
            unsent.map_or_else(silent, |error| error.context("the meter cannot be reached"));
        Err(self.modem.counters().mention_drops(before, error))
    }
}

/// Returns a little after the session has ended, when recovery may have started the next.
async fn session_end(events: &mut Events) {
    while let Some(event) = events.recv().await {
        if matches!(
            event,
            Event::Left(_) | Event::ModemReset | Event::LinkDown(_)
        ) {
            break;
        }
    }
    sleep(RESEND_PAUSE).await;
}

fn refused(what: &str) -> Error {
    Error::new(ErrorKind::Refused, format!("the meter {what}"))
}
