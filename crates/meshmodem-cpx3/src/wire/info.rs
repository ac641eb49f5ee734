//! The statistics and logs inside G3-GETINFO.confirm (section 9).

use alloc::vec::Vec;
use core::time::Duration;

use meshmodem_wire::codes;

use super::{Channel, G3GetInfoConfirm, InfoLayer, InfoType, Status, counters};

/// Assumed: both words of the slot at the write pointer are zero.
const BLANK: [u32; 2] = [0; 2];
/// The lower MAC's timestamps count at 4 MHz (Table 9-5).
const LMAC_TICK: Duration = Duration::from_nanos(250);

codes! {
    /// What the lower MAC logged (Table 9-7). Other values stand for its exchanges with the upper
    /// MAC.
    pub struct LmacEvent(u16) {
        /// The data is a [`PhyState`].
        PHY_STATE = 0x0001,
        /// The data is a [`CsmaState`].
        CSMA_STATE = 0x0002,
        /// The data is a [`SegmentationState`].
        SEGMENTATION_STATE = 0x0003,
    }

    /// A state of the physical layer (Table 9-7).
    pub struct PhyState(u16) {
        /// Transmitting, stage 0.
        TX_0 = 0x02,
        /// Transmitting, stage 1.
        TX_1 = 0x03,
        /// Transmitting, stage 2.
        TX_2 = 0x04,
        /// Transmitting the S1 and S2 symbols.
        TX_S1S2 = 0x05,
        /// Transmitting, stage 3.
        TX_3 = 0x06,
        /// Receiving, stage 1.
        RX_1 = 0x0a,
        /// Receiving, stage 2.
        RX_2 = 0x0b,
        /// Receiving, stage 3.
        RX_3 = 0x0c,
        /// Receiving the S1 and S2 symbols.
        RX_S1S2 = 0x0d,
        /// Receiving, stage 6.
        RX_6 = 0x0e,
        /// Receiving, stage 7.
        RX_7 = 0x0f,
    }

    /// A state of medium access (Table 9-7).
    pub struct CsmaState(u16) {
        /// The medium is free.
        IDLE = 0,
        /// An acknowledgement.
        ACK = 1,
        /// The contention interframe space.
        CIFS = 2,
        /// The contention-free slot.
        CFS = 3,
        /// The window for high priority.
        HIGH_PRI = 4,
        /// The window for normal priority.
        NORM_PRI = 5,
        /// The extended interframe space.
        EIFS = 6,
        /// An acknowledgement is asked for.
        ACK_REQ = 7,
        /// Stopped.
        STOP = 8,
    }

    /// A state of sending a frame's segments (Table 9-7).
    pub struct SegmentationState(u16) {
        /// Nothing to send.
        IDLE = 0,
        /// Starting.
        START_TX = 1,
        /// Waiting for the setup.
        WAIT_SET = 2,
        /// Backing off.
        BACKOFF = 3,
        /// Waiting for the transmission.
        WAIT_TX = 4,
        /// Waiting for a reception.
        WAIT_RX = 5,
        /// Waiting for the acknowledgement.
        WAIT_ACK = 6,
    }

    /// What an upper layer logged (Table 9-9). The data is a function's id, except for
    /// `REQUEST_FAILED`.
    pub struct LogId(u8) {
        /// The host or the controller made a request.
        REQUEST = 0x00,
        /// A request failed; see [`LogEvent::failure`].
        REQUEST_FAILED = 0x01,
        /// A confirm or an indication went to the host.
        CALLBACK = 0x02,
        /// A callback from below could not be queued.
        ENQUEUE_FAILED = 0x03,
        /// A callback's buffer could not be copied.
        COPY_FAILED = 0x04,
        /// A request got no response in time.
        TIMED_OUT = 0x05,
    }
}

/// One of a layer's counters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistic {
    /// Its index, which the layer's statistics attribute takes too.
    pub index: u16,
    /// Its name, unless the index is reserved.
    pub name: Option<&'static str>,
    /// Its value.
    pub value: u32,
}

/// An entry of a layer's trace log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogEntry {
    /// The time since boot. The lower MAC's clock runs freely and wraps every 18 minutes.
    pub time: Duration,
    /// What happened.
    pub event: LogEvent,
}

/// What a log entry records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogEvent {
    /// The physical layer entered a state.
    Phy(PhyState),
    /// Medium access entered a state.
    Csma(CsmaState),
    /// Segmentation entered a state.
    Segmentation(SegmentationState),
    /// Any other event of the lower MAC (Table 9-6).
    Lmac {
        /// The event.
        id: LmacEvent,
        /// Its detail.
        data: u16,
    },
    /// An event of the upper MAC, the adaptation layer or the EAP layer (Table 9-8).
    Upper {
        /// The channel.
        channel: Channel,
        /// Whether it comes from the layer's interface rather than its core.
        interface: bool,
        /// The layer.
        layer: InfoLayer,
        /// The event.
        id: LogId,
        /// Its detail.
        data: u16,
    },
}

impl LogEvent {
    /// The command and its status, if this records a failed request.
    pub const fn failure(self) -> Option<(u8, Status)> {
        let Self::Upper {
            id: LogId::REQUEST_FAILED,
            data,
            ..
        } = self
        else {
            return None;
        };
        let [command, status] = data.to_be_bytes();
        Some((command, Status(status)))
    }
}

impl LogEntry {
    /// Assumed: the fields of Tables 9-6 and 9-8 fill the parameter from its high bits down.
    fn new(layer: InfoLayer, [timestamp, parameter]: [u32; 2]) -> Self {
        let [origin, id, high, low] = parameter.to_be_bytes();
        let data = u16::from_be_bytes([high, low]);
        if layer == InfoLayer::LMAC {
            let event = match LmacEvent(u16::from_be_bytes([origin, id])) {
                LmacEvent::PHY_STATE => LogEvent::Phy(PhyState(data)),
                LmacEvent::CSMA_STATE => LogEvent::Csma(CsmaState(data)),
                LmacEvent::SEGMENTATION_STATE => LogEvent::Segmentation(SegmentationState(data)),
                id => LogEvent::Lmac { id, data },
            };
            return Self {
                time: LMAC_TICK.saturating_mul(timestamp),
                event,
            };
        }
        Self {
            time: Duration::from_millis(timestamp.into()),
            event: LogEvent::Upper {
                channel: Channel(origin >> 6),
                interface: origin & 0x30 != 0,
                layer: InfoLayer(origin & 0x0f),
                id: LogId(id),
                data,
            },
        }
    }
}

impl InfoLayer {
    /// The names of the layer's counters, by index. Reserved ones follow these on the line.
    pub const fn counters(self) -> &'static [&'static str] {
        match self {
            Self::LMAC => &counters::LMAC,
            Self::UMAC => &counters::UMAC,
            Self::ADP => &counters::ADP,
            Self::EAP => &counters::EAP,
            _ => &[],
        }
    }
}

impl G3GetInfoConfirm {
    /// A successful confirm of these words: counters, or a log's timestamps and parameters in turn.
    pub fn from_words(info_type: InfoType, info_layer: InfoLayer, words: &[u32]) -> Self {
        let info = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        Self {
            status: Status::SUCCESS,
            info_type,
            info_layer,
            info,
        }
    }

    fn words(&self, info_type: InfoType) -> Option<impl Iterator<Item = u32>> {
        let words = self.info.as_chunks().0.iter();
        (self.info_type == info_type).then(|| words.copied().map(u32::from_le_bytes))
    }

    /// The counters, if this holds statistics.
    pub fn statistics(&self) -> Option<Vec<Statistic>> {
        let names = self.info_layer.counters();
        let counters = (0..=u16::MAX).zip(self.words(InfoType::STATISTICS)?);
        let name = |index| names.get(usize::from(index)).copied();
        Some(
            counters
                .map(|(index, value)| Statistic {
                    index,
                    name: name(index),
                    value,
                })
                .collect(),
        )
    }

    /// The entries from oldest to newest, if this holds a log.
    ///
    /// The order is the ring's (section 9.3), since timestamps wrap.
    pub fn log(&self) -> Option<Vec<LogEntry>> {
        let words: Vec<u32> = self.words(InfoType::LOG)?.collect();
        let ring = words.as_chunks().0;
        let pointer = ring.iter().position(|slot| *slot == BLANK).unwrap_or(0);
        let (newer, older) = ring.split_at_checked(pointer)?;
        let slots = older.iter().chain(newer).filter(|slot| **slot != BLANK);
        Some(
            slots
                .map(|slot| LogEntry::new(self.info_layer, *slot))
                .collect(),
        )
    }
}
