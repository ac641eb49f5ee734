//! What can be made to go wrong, and its names on the command line.

use std::mem::discriminant;
use std::str::FromStr;
use std::time::Duration;

/// Something that goes wrong with a modem, its serial line or the medium.
///
/// Faults of the line hit what the modem sends to its host. Each variant says what a
/// [`FaultRate`] is counted against, so a modem that nobody talks to suffers none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// A frame arrives in two pieces. Per frame.
    Split,
    /// A frame arrives one byte at a time. Per frame.
    ByteAtATime,
    /// A frame takes this much longer. At rate 1 it is the line's latency. Per frame.
    Delay(Duration),
    /// A frame loses a byte. Per frame.
    DropByte,
    /// A bit of a frame is inverted. Per frame.
    FlipByte,
    /// A frame gains a byte. Per frame.
    InsertByte,
    /// A frame loses its end. Per frame.
    CutFrame,
    /// Random bytes come before the next frame. Per connection or reset.
    Noise,
    /// A reply is this late, and what follows it waits too. Per reply.
    LateReply(Duration),
    /// A copy of a reply follows it at once. Per reply.
    DoubleReply,
    /// A request is carried out, but its reply is lost. Per reply.
    MissingReply,
    /// A request is refused with the firmware's busy status. Per request that has one.
    Busy,
    /// Data is accepted, but neither sent nor confirmed. Per datagram.
    Unconfirmed,
    /// The modem resets. Per request.
    Reset,
    /// A CPX3 enters its fatal state: it asks to be booted again, and hears nothing until its
    /// reset pin or its power is cycled. Per request.
    Fatal,
    /// For this long, or until it is reset, the modem neither hears nor answers its host. Per request.
    Silence(Duration),
    /// The host's connection ends. The modem runs on. Per request.
    HangUp,
    /// What the modem sends on the medium is lost, retries included. Per transmission.
    Loss,
    /// Unlisted devices try to join the modem's network. One that gets in sends the coordinator
    /// a UDP datagram, `stranger`, to port 61616, and vanishes after a minute. Per request.
    Strangers {
        /// How many try at once.
        count: u16,
        /// Whether they know the key. On the radio, where passwords go by address, none does.
        right_key: bool,
    },
}

impl Fault {
    /// A fault has one rate, whatever its time. Strangers of different kinds can come side by side.
    pub(crate) fn is_replaced_by(self, other: Self) -> bool {
        match self {
            Self::Strangers { .. } => self == other,
            _ => discriminant(&self) == discriminant(&other),
        }
    }
}

const fn strangers(count: u16, right_key: bool) -> Fault {
    Fault::Strangers { count, right_key }
}

/// Each name, what it means, and its rate where none is given. [`Fault::Fatal`] has none, since
/// a command line has no reset pin with which to end it.
const NAMES: &[(&str, Fault, f64)] = &[
    ("split", Fault::Split, 1.0),
    ("byte-at-a-time", Fault::ByteAtATime, 1.0),
    ("delay", Fault::Delay(Duration::from_millis(50)), 1.0),
    ("drop", Fault::DropByte, 0.02),
    ("flip", Fault::FlipByte, 0.02),
    ("insert", Fault::InsertByte, 0.02),
    ("cut", Fault::CutFrame, 0.02),
    ("noise", Fault::Noise, 1.0),
    ("late", Fault::LateReply(Duration::from_secs(3)), 0.02),
    ("double", Fault::DoubleReply, 0.02),
    ("missing", Fault::MissingReply, 0.02),
    ("busy", Fault::Busy, 0.02),
    ("unconfirmed", Fault::Unconfirmed, 0.02),
    ("reset", Fault::Reset, 0.005),
    ("silence", Fault::Silence(Duration::from_secs(30)), 0.005),
    ("hang-up", Fault::HangUp, 0.005),
    ("loss", Fault::Loss, 0.05),
    ("stranger", strangers(1, false), 0.02),
    ("keyed-stranger", strangers(1, true), 0.02),
    ("stranger-flood", strangers(100, false), 0.001),
    ("keyed-stranger-flood", strangers(100, true), 0.001),
];

/// A fault and how likely it is at each opportunity. It parses from `NAME` or `NAME=RATE`.
///
/// ```
/// use meshmodem_sim::{Fault, FaultRate};
///
/// assert_eq!("flip=0.1".parse(), FaultRate::new(Fault::FlipByte, 0.1));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FaultRate {
    fault: Fault,
    rate: f64,
}

/// Text does not name a fault, or a rate is not a probability.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FaultError {
    /// No fault has this name.
    #[error("there is no fault {0:?}: use one of {names}", names = FaultRate::names().collect::<Vec<_>>().join(", "))]
    Name(String),
    /// This is not a number from 0 to 1.
    #[error("{0:?} is not a rate: use a number from 0 (never) to 1 (always), such as 0.05")]
    Rate(String),
}

impl FaultRate {
    /// `fault` with a probability from 0 to 1.
    pub fn new(fault: Fault, rate: f64) -> Result<Self, FaultError> {
        if (0.0..=1.0).contains(&rate) {
            Ok(Self { fault, rate })
        } else {
            Err(FaultError::Rate(rate.to_string()))
        }
    }

    /// `fault` at every opportunity.
    pub const fn always(fault: Fault) -> Self {
        Self { fault, rate: 1.0 }
    }

    /// The names that parse.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMES.iter().map(|named| named.0)
    }

    /// The fault.
    pub const fn fault(self) -> Fault {
        self.fault
    }

    /// Its probability.
    pub const fn rate(self) -> f64 {
        self.rate
    }
}

impl FromStr for FaultRate {
    type Err = FaultError;

    fn from_str(text: &str) -> Result<Self, FaultError> {
        let (name, rate) = text
            .split_once('=')
            .map_or((text, None), |(name, rate)| (name, Some(rate)));
        let named = NAMES
            .iter()
            .find(|named| named.0.eq_ignore_ascii_case(name.trim()));
        let &(_, fault, usual) = named.ok_or_else(|| FaultError::Name(name.into()))?;
        let parse = |rate: &str| {
            rate.trim()
                .parse()
                .map_err(|_| FaultError::Rate(rate.into()))
        };
        Self::new(fault, rate.map_or(Ok(usual), parse)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_name_is_answered_with_all_names() {
        let error = "flop=1".parse::<FaultRate>().unwrap_err().to_string();
        assert!(
            FaultRate::names()
                .all(|name| error.contains(name) && name.parse::<FaultRate>().is_ok())
        );
    }

    #[test]
    fn a_rate_must_be_a_probability() {
        for text in ["loss=2", "loss=-0.1", "loss=NaN", "loss=", "loss=often"] {
            assert!(
                matches!(text.parse::<FaultRate>(), Err(FaultError::Rate(_))),
                "{text}"
            );
        }
    }
}
