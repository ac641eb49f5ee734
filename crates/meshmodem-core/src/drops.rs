//! Why a packet from the mesh was dropped, and how a user hears of it.

use std::net::Ipv6Addr;

use crate::driver::Tally;
use crate::{Counters, Error};

/// Why a packet from the mesh does not reach the application.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DropReason {
    /// It was not encrypted, or could not be decrypted.
    Unsecured,
    /// Its sender is not an admitted peer.
    Unadmitted,
    /// It has a bad length or checksum.
    Malformed,
    /// No socket wants it.
    Unbound,
    /// The application did not read it in time, or pings came too fast.
    Overflow,
}

impl DropReason {
    const ALL: [Self; 5] = [
        Self::Unsecured,
        Self::Unadmitted,
        Self::Malformed,
        Self::Unbound,
        Self::Overflow,
    ];

    fn counter(self, counters: &mut Counters) -> &mut u64 {
        match self {
            Self::Unsecured => &mut counters.dropped_unsecured,
            Self::Unadmitted => &mut counters.dropped_unadmitted,
            Self::Malformed => &mut counters.dropped_malformed,
            Self::Unbound => &mut counters.dropped_unbound,
            Self::Overflow => &mut counters.dropped_overflow,
        }
    }

    /// The reason, with the configuration key that would allow the packet if there is one.
    const fn explanation(self) -> &'static str {
        match self {
            Self::Unsecured => {
                "not encrypted with the network's key (allow_unsecured = true delivers unencrypted ones)"
            }
            Self::Unadmitted => {
                "not from an admitted peer (list it under [[peers]], or set admit = \"any\")"
            }
            Self::Malformed => "bad length or checksum",
            Self::Unbound => "no socket is bound to its port",
            Self::Overflow => "not read in time",
        }
    }
}

impl Tally {
    /// Counts and logs a dropped packet. So that a flood cannot fill the log, only the first, the
    /// tenth, the hundredth and so on of each reason are logged above the debug level.
    pub fn drop_packet(&self, reason: DropReason, source: Option<Ipv6Addr>) {
        let count = self.add_one(|counters| reason.counter(counters));
        let why = reason.explanation();
        let from = || {
            source
                .map(|source| format!(" from {source}"))
                .unwrap_or_default()
        };
        match (count == 10_u64.pow(count.max(1).ilog10()), reason) {
            // Other nodes' multicasts arrive at unbound ports all the time.
            (true, DropReason::Unbound) => {
                tracing::info!("dropped a packet{}: {why} ({count} so far)", from())
            }
            (true, _) => tracing::warn!("dropped a packet{}: {why} ({count} so far)", from()),
            (false, _) => tracing::debug!("dropped a packet{}: {why}", from()),
        }
    }
}

impl Counters {
    /// Adds a hint to `error` for each kind of packet that was dropped since the counters were `before`.
    #[doc(hidden)]
    pub fn mention_drops(mut self, mut before: Self, error: Error) -> Error {
        DropReason::ALL.into_iter().fold(error, |error, reason| {
            let why = reason.explanation();
            match reason
                .counter(&mut self)
                .saturating_sub(*reason.counter(&mut before))
            {
                0 => error,
                1 => error.hint(format_args!("1 packet was dropped meanwhile: {why}")),
                count => error.hint(format_args!(
                    "{count} packets were dropped meanwhile: {why}"
                )),
            }
        })
    }
}
