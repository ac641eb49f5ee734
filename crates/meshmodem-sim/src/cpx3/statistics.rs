//! A channel's statistics and logs (section 9).

use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_cpx3::wire::*;

use super::stack::Job;

/// Table 9-4: 1,024 bytes of a timestamp and a parameter each.
const LOG_ENTRIES: usize = 128;
/// Table 9-8: the entry comes from the layer's interface.
const INTERFACE: u8 = 0x10;

/// A count that wraps, as the modem's clocks do.
pub(super) fn ticks(time: Duration, tick: Duration) -> u32 {
    let ticks = time.as_nanos().checked_div(tick.as_nanos());
    u32::try_from(ticks.unwrap_or_default() & u128::from(u32::MAX)).unwrap_or_default()
}

#[derive(Default)]
struct Log {
    ring: BTreeMap<usize, [u32; 2]>,
    pointer: usize,
}

impl Log {
    /// Section 9.3: the entry at the write pointer is blank.
    fn write(&mut self, timestamp: u32, [high, low]: [u8; 2], data: u16) {
        let parameter = u32::from_be_bytes([high, low, 0, 0]) | u32::from(data);
        self.ring.insert(self.pointer, [timestamp, parameter]);
        self.pointer = (self.pointer + 1) % LOG_ENTRIES;
        self.ring.remove(&self.pointer);
    }
}

#[derive(Default)]
pub(super) struct Statistics {
    /// When the system booted.
    pub(super) epoch: Duration,
    counters: BTreeMap<(InfoLayer, u16), u32>,
    logs: BTreeMap<InfoLayer, Log>,
}

impl Statistics {
    fn add(&mut self, layer: InfoLayer, names: &[&str], amount: u32) {
        for name in names {
            let found = (0..).zip(layer.counters()).find(|named| named.1 == name);
            debug_assert!(found.is_some(), "{layer} has no counter {name}");
            if let Some((index, _)) = found {
                let counter = self.counter(layer, index);
                *counter = counter.wrapping_add(amount);
            }
        }
    }

    pub(super) fn count(&mut self, layer: InfoLayer, names: &[&str]) {
        self.add(layer, names, 1);
    }

    /// Counts the first name for a success, and the second for anything else.
    pub(super) fn count_result(
        &mut self,
        layer: InfoLayer,
        status: Status,
        [good, bad]: [&str; 2],
    ) {
        self.count(layer, &[if status == Status::SUCCESS { good } else { bad }]);
    }

    pub(super) fn counter(&mut self, layer: InfoLayer, index: u16) -> &mut u32 {
        self.counters.entry((layer, index)).or_default()
    }

    pub(super) fn values(&mut self, layer: InfoLayer) -> Vec<u32> {
        // Tables 9-3, 5-31, 6-49 and 7-23, with their reserved counters.
        let size = match layer {
            InfoLayer::LMAC => 12,
            InfoLayer::UMAC => 83,
            InfoLayer::ADP => 79,
            _ => 28,
        };
        (0..size).map(|index| *self.counter(layer, index)).collect()
    }

    pub(super) fn log(&mut self, layer: InfoLayer) -> Vec<u32> {
        let ring = &self.logs.entry(layer).or_default().ring;
        let entry = |index| ring.get(&index).copied().unwrap_or_default();
        (0..LOG_ENTRIES).flat_map(entry).collect()
    }

    /// No bit in `types` or `layers` stands for all of them.
    pub(super) fn clear(&mut self, types: InfoTypes, layers: LayerMask) {
        let spared = |layer: &InfoLayer| !layers.is_empty() && layers.bits() >> layer.0 & 1 == 0;
        if types.is_empty() || types.contains(InfoTypes::STATISTICS) {
            self.counters.retain(|(layer, _), _| spared(layer));
        }
        if types.is_empty() || types.contains(InfoTypes::LOG) {
            self.logs.retain(|layer, _| spared(layer));
        }
    }
}

impl Job<'_, '_> {
    pub(super) fn uptime(&self) -> Duration {
        self.cx.env.now().saturating_sub(self.statistics.epoch)
    }

    /// Logs in a command's layer. Assumed: a function's id is its command's.
    pub(super) fn log(&mut self, command: Id, id: LogId, failure: Option<Status>) {
        let data = failure.map_or(command.command.into(), |status| {
            u16::from_be_bytes([command.command, status.0])
        });
        let origin = self.port.channel.0 << 6 | INTERFACE | command.sap.0;
        let timestamp = ticks(self.uptime(), Duration::from_millis(1));
        let log = self
            .statistics
            .logs
            .entry(InfoLayer(command.sap.0))
            .or_default();
        log.write(timestamp, [origin, id.0], data);
    }

    /// Counts the frames that the station has sent, relayed and received since the last time.
    pub(super) fn count_frames(&mut self) {
        let counts = self.station().take_counts();
        let sent = counts.sent.saturating_add(counts.broadcasts_sent);
        let received = counts.received.saturating_add(counts.broadcasts_received);
        if sent == 0 && received == 0 {
            return;
        }
        let (failed, statistics) = (counts.unacknowledged, &mut *self.statistics);
        let acknowledged = counts.sent.saturating_sub(failed);
        let mut lmac = |names, amount| statistics.add(InfoLayer::LMAC, names, amount);
        lmac(&["frames_sent"], sent);
        lmac(&["frames_received", "synchronizations", "fch_ok"], received);
        lmac(&["ack_sent"], counts.received);
        lmac(&["ack_received"], acknowledged);

        let mut umac = |names, amount| statistics.add(InfoLayer::UMAC, names, amount);
        umac(&["all_out_transmits"], sent);
        umac(&["data_out_transmits"], counts.sent);
        umac(&["all_out_success"], sent.saturating_sub(failed));
        umac(
            &[
                "tx_data_packet_count",
                "data_out_success",
                "mcps_success_uc_bpsk",
            ],
            acknowledged,
        );
        umac(
            &[
                "csma_no_ack_count",
                "all_out_failure",
                "data_out_failure",
                "mcps_failure_uc_bpsk",
            ],
            failed,
        );
        umac(
            &[
                "tx_data_broadcast_count",
                "data_out_transmits_bcast",
                "data_out_bcast_success",
            ],
            counts.broadcasts_sent,
        );
        umac(&["all_in_receives", "mcps_data_ind"], received);
        umac(
            &[
                "rx_data_packet_count",
                "data_in_receives",
                "data_in_delivers_unicast",
            ],
            counts.received,
        );
        umac(
            &[
                "rx_data_broadcast_count",
                "data_in_receives_bcast",
                "data_in_delivers_bcast",
            ],
            counts.broadcasts_received,
        );
        umac(&["mcps_data_reqd"], sent);
        umac(&["mcps_data_success"], sent.saturating_sub(failed));
        umac(&["mcps_data_failure", "mcps_data_failure_noack"], failed);

        // Table 9-5: the signal processor counts at 4 MHz.
        let timestamp = ticks(self.uptime(), Duration::from_nanos(250));
        let log = self.statistics.logs.entry(InfoLayer::LMAC).or_default();
        for (state, frames) in [(PhyState::RX_1, received), (PhyState::TX_0, sent)] {
            for _ in (0..frames).take(LOG_ENTRIES) {
                log.write(timestamp, LmacEvent::PHY_STATE.0.to_be_bytes(), state.0);
            }
        }
    }
}
