//! Single frames: their time on the line, their security, and who hears them.

use std::time::Duration;

use meshmodem_wire::{Eui64, Key, Lqi, PanId, ShortAddress};

use super::station::StationId;
use super::{DropReason, KeySlot, SendError, Station, StationEvent, Tag};
use crate::Fault;

/// G.9903's aMaxMACPayloadSize.
pub(crate) const MAX_MSDU: u16 = 400;
/// Every group of tones of CENELEC A.
pub(crate) const TONE_MAP: [u8; 3] = [0x3f, 0, 0];
/// Channel access, preamble and acknowledgement.
const OVERHEAD: Duration = Duration::from_millis(10);
/// 200 kbit/s, which is a clean line on the widest band.
const PER_BYTE: Duration = Duration::from_micros(40);

/// An address in a MAC header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Short(ShortAddress),
    Extended(Eui64),
}

/// A MAC data frame.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) source_pan: PanId,
    pub(crate) source: Address,
    pub(crate) destination_pan: PanId,
    pub(crate) destination: Address,
    /// The key that secures it, if any does.
    pub(crate) key: Option<KeySlot>,
    pub(crate) wants_ack: bool,
    pub(crate) high_priority: bool,
    pub(crate) sequence: u8,
    pub(crate) payload: Vec<u8>,
}

/// A frame that is on the line.
pub(super) struct Signal {
    sender: StationId,
    frame: Frame,
    seal: Option<SecurityHeader>,
    pub(super) lost: bool,
}

/// What a receiver checks in a secured frame.
struct SecurityHeader {
    key: Key,
    counter: u32,
    short: ShortAddress,
}

impl Frame {
    fn is_broadcast(&self) -> bool {
        self.destination == Address::Short(ShortAddress::BROADCAST)
    }
}

impl Station<'_> {
    /// An empty frame from this station's short address, within its PAN, secured as its packets are.
    pub(crate) fn frame(&mut self, destination: Address) -> Frame {
        let state = self.state();
        Frame {
            source_pan: state.presence.pan_id,
            source: Address::Short(state.presence.short),
            destination_pan: state.presence.pan_id,
            destination,
            key: state.settings.secured.then_some(state.settings.active_key),
            wants_ack: true,
            high_priority: false,
            sequence: 0,
            payload: Vec::new(),
        }
    }

    /// Sends one frame, which nobody relays. The line fills in its sequence number.
    pub(crate) fn send_frame(&mut self, tag: Tag, frame: Frame) {
        self.queue(frame.payload.len(), move |station| {
            let result = station
                .emit(frame)
                .and_then(|signal| station.deliver_frame(&signal));
            station.tell(StationEvent::FrameSent { tag, result });
        });
    }

    fn deliver_frame(&mut self, signal: &Signal) -> Result<(), SendError> {
        let (line, frame) = (&self.env.power_line, &signal.frame);
        let mut receivers: Vec<StationId> = match frame.destination {
            _ if signal.lost => Vec::new(),
            _ if frame.is_broadcast() => line.in_mac_mode.iter().copied().collect(),
            Address::Short(short) => line
                .at(self.presence().band, frame.destination_pan, short)
                .collect(),
            Address::Extended(eui64) => line.with_eui64(eui64).collect(),
        };
        receivers.retain(|id| {
            let pans = [PanId::BROADCAST, line.presence(*id).pan_id];
            pans.contains(&frame.destination_pan) && self.link(self.id, *id).is_some()
        });
        if receivers.is_empty() && frame.wants_ack && !frame.is_broadcast() {
            return Err(self.miss_ack());
        }
        for id in receivers {
            let mut receiver = self.other(id);
            if let Some(lqi) = receiver.receive(signal)
                && receiver.env.power_line.in_mac_mode.contains(&id)
            {
                receiver.tell(StationEvent::Frame {
                    frame: frame.clone(),
                    lqi,
                });
            }
        }
        Ok(())
    }

    /// Runs `send` when the station's earlier frames, and one of this length, have had their time.
    pub(super) fn queue(
        &mut self,
        length: usize,
        send: impl FnOnce(&mut Station<'_>) + Send + 'static,
    ) {
        let time = OVERHEAD + PER_BYTE.saturating_mul(length.try_into().unwrap_or(u32::MAX));
        let now = self.env.now();
        let state = self.state();
        state.busy_until = state.busy_until.max(now).saturating_add(time);
        let delay = state.busy_until.saturating_sub(now);
        self.later(delay, send);
    }

    pub(super) fn miss_ack(&mut self) -> SendError {
        count(&mut self.state().counts.unacknowledged);
        SendError::NoAck
    }

    /// Numbers and secures a frame, and lets the promiscuous hear it.
    pub(super) fn emit(&mut self, mut frame: Frame) -> Result<Signal, SendError> {
        let state = self.state();
        let mut seal = None;
        if let Some(slot) = frame.key {
            let key = state.key(slot).ok_or(SendError::NoKey)?.clone();
            let counter = state.settings.frame_counter;
            state.settings.frame_counter =
                counter.checked_add(1).ok_or(SendError::CounterExhausted)?;
            seal = Some(SecurityHeader {
                key,
                counter,
                short: state.presence.short,
            });
        }
        frame.sequence = state.sequence;
        state.sequence = state.sequence.wrapping_add(1);
        let counts = &mut state.counts;
        count(if frame.is_broadcast() {
            &mut counts.broadcasts_sent
        } else {
            &mut counts.sent
        });
        let counter = state.settings.frame_counter;
        if seal.is_some() && counter.checked_rem(state.settings.counter_interval) == Some(0) {
            self.tell(StationEvent::FrameCounter(counter));
        }

        let lost = self.env.fault_occurs(self.id.node, Fault::Loss);
        let signal = Signal {
            sender: self.id,
            frame,
            seal,
            lost,
        };
        for id in self.env.power_line.promiscuous.clone() {
            self.other(id).overhear(&signal);
        }
        Ok(signal)
    }

    fn hears(&self, signal: &Signal) -> Option<Lqi> {
        self.link(signal.sender, self.id).filter(|_| !signal.lost)
    }

    fn overhear(&mut self, signal: &Signal) {
        if let Some(lqi) = self.hears(signal) {
            let mut frame = signal.frame.clone();
            if self.check_key(signal).is_err() {
                self.env.rng.fill(&mut frame.payload);
            }
            self.tell(StationEvent::Overheard { frame, lqi });
        }
    }

    /// Takes in a frame that is addressed to this station, unless its security forbids that.
    pub(super) fn receive(&mut self, signal: &Signal) -> Option<Lqi> {
        let lqi = self.hears(signal)?;
        if let Address::Short(short) = signal.frame.source {
            self.state().neighbours.insert(short, lqi);
        }
        if let Err(why) = self
            .check_key(signal)
            .and_then(|()| self.check_counter(signal))
        {
            self.report_drop(signal.frame.clone(), why);
            return None;
        }
        let counts = &mut self.state().counts;
        count(if signal.frame.is_broadcast() {
            &mut counts.broadcasts_received
        } else {
            &mut counts.received
        });
        Some(lqi)
    }

    fn check_key(&mut self, signal: &Signal) -> Result<(), DropReason> {
        let Some((slot, seal)) = signal.frame.key.zip(signal.seal.as_ref()) else {
            return Ok(());
        };
        let key = self.state().key(slot).ok_or(DropReason::NoKey)?;
        (*key == seal.key).then_some(()).ok_or(DropReason::WrongKey)
    }

    fn report_drop(&mut self, frame: Frame, why: DropReason) {
        let stats = &mut self.env.node(self.id.node).stats;
        match why {
            DropReason::FallenCounter => stats.fallen_counter_drops += 1,
            DropReason::WrongKey | DropReason::NoKey => stats.wrong_key_drops += 1,
        }
        self.tell(StationEvent::Dropped { frame, why });
    }

    /// The device table goes by the short address alone, so an entry outlasts its device's
    /// rejoining and is held against the next device with that address.
    fn check_counter(&mut self, signal: &Signal) -> Result<(), DropReason> {
        let Some(seal) = &signal.seal else {
            return Ok(());
        };
        if self.is_stale(seal.short, seal.counter) {
            return Err(DropReason::FallenCounter);
        }
        self.state()
            .senders
            .insert(seal.short, seal.counter.saturating_add(1));
        Ok(())
    }

    fn is_stale(&mut self, source: ShortAddress, counter: u32) -> bool {
        (self.state().senders.get(&source)).is_some_and(|fresh| counter < *fresh)
    }

    /// A route request is a secured frame too, and is dropped if its counter has fallen.
    pub(super) fn drops_route_request(&mut self, from: StationId) -> bool {
        let mut sender = self.other(from);
        let frame = sender.frame(Address::Short(ShortAddress::BROADCAST));
        let (source, counter) = (sender.presence().short, sender.settings().frame_counter);
        let is_dropped = frame.key.is_some() && self.is_stale(source, counter);
        if is_dropped {
            self.report_drop(frame, DropReason::FallenCounter);
        }
        is_dropped
    }
}

const fn count(counter: &mut u32) {
    *counter = counter.wrapping_add(1);
}
