//! Scans, whose results come as lines of their own.

use std::time::Duration;

use meshmodem_core::{Eui64, PanId, Result};

use super::{Client, request};
use crate::wire::{
    Channel, ChannelLevel, Channels, EventCode, Level, Message, Scan, ScanMode, ScanTime,
};

/// Real dongles have taken up to 2.6 times as long as the manual says.
const SLOWNESS: u32 = 3;
/// What a scan may take besides the time on its channels.
const OVERHEAD: Duration = Duration::from_secs(5);
/// A dongle that never stops printing beacons must not use up memory.
const MAX_BEACONS: usize = 256;

/// A coordinator's answer to a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Beacon {
    /// Its channel.
    pub channel: Channel,
    /// Its PAN id.
    pub pan_id: PanId,
    /// Its extended address.
    pub eui64: Eui64,
    /// How well it was heard.
    pub level: Level,
}

/// The rows of an `EPANDESC` so far.
#[derive(Default)]
struct Rows {
    channel: Option<Channel>,
    pan_id: Option<PanId>,
    eui64: Option<Eui64>,
    level: Option<Level>,
}

impl Rows {
    /// Takes in a line, and returns the beacon if that completes one.
    fn add(&mut self, line: &Message) -> Option<Beacon> {
        match line {
            Message::PanDescription(_) => *self = Self::default(),
            Message::PanChannel(row) => self.channel = Some(row.channel),
            Message::PanIdentifier(row) => self.pan_id = Some(row.pan_id),
            Message::PanAddress(row) => self.eui64 = Some(row.eui64),
            Message::PanLevel(row) => self.level = Some(row.level),
            _ => {}
        }
        let beacon = Beacon {
            channel: self.channel?,
            pan_id: self.pan_id?,
            eui64: self.eui64?,
            level: self.level?,
        };
        *self = Self::default();
        Some(beacon)
    }
}

impl Client {
    /// Looks for the coordinators that have the dongle's pairing id. Nothing can cancel a scan, so
    /// the dongle goes on with it if this call is dropped.
    pub async fn scan(&self, channels: Channels, time: ScanTime) -> Result<Vec<Beacon>> {
        let (mut rows, mut beacons) = (Rows::default(), Vec::new());
        let collect = |line: Message| {
            beacons.extend(rows.add(&line).filter(|_| beacons.len() < MAX_BEACONS));
            matches!(line, Message::Event(event) if event.code == EventCode::SCAN_DONE)
                .then_some(())
        };
        self.run_scan(ScanMode::PAIRED, channels, time, collect)
            .await?;
        Ok(beacons)
    }

    /// Measures the energy on these channels.
    pub async fn energy_scan(
        &self,
        channels: Channels,
        time: ScanTime,
    ) -> Result<Vec<ChannelLevel>> {
        let levels = |line| match line {
            Message::EnergyLevels(row) => Some(row.levels),
            _ => None,
        };
        self.run_scan(ScanMode::ENERGY, channels, time, levels)
            .await
    }

    /// Runs a scan, and hands `result` each line until it returns something.
    async fn run_scan<T>(
        &self,
        mode: ScanMode,
        channels: Channels,
        time: ScanTime,
        mut result: impl FnMut(Message) -> Option<T>,
    ) -> Result<T> {
        let _turn = self.turn.lock().await;
        let (mut lines, side) = (self.subscribe(), self.side());
        request(
            &self.link,
            Scan {
                mode,
                channels,
                time,
                side,
            },
        )
        .await?;
        let nominal: Duration = channels.iter().map(|_| time.per_channel()).sum();
        let wait = async {
            loop {
                if let Some(result) = result(lines.recv().await?.message) {
                    return Ok(result);
                }
            }
        };
        self.within(
            nominal * SLOWNESS + OVERHEAD,
            "the dongle did not end its scan in time",
            wait,
        )
        .await
    }
}
