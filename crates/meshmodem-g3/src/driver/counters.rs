//! Carrying the frame counter, and the sequence numbers of LOADng and of multicasts, over resets.
//!
//! Receivers drop a frame whose counter has fallen, and only they are told. So a bound above
//! each is stored before it can be reached, and a modem that may have restarted goes on from there.

use std::sync::Arc;

use meshmodem_core::driver::optional;
use meshmodem_core::{Error, ErrorKind, Result};

use super::Backend;
use super::stack::Stack;
use crate::attributes::{ADP_BROADCAST_SEQ_NUMBER, ADP_LOAD_SEQ_NUMBER, MAC_FRAME_COUNTER};

/// How far ahead the frame counter's bound is stored; it is renewed at half of that. Half is over
/// a minute of the shortest frames, and the whole allows for 260,000 restarts.
const FRAME_WINDOW: u32 = 16_384;
/// The same for the sequence number, which wraps.
const SEQUENCE_WINDOW: u16 = 1024;
/// The same for the number of multicasts, which has only eight bits. Receivers remember a number
/// for two minutes, and it takes six restarts to come round to the same ones.
const BROADCAST_WINDOW: u8 = 40;
/// The counters are read after this many packets, which cannot use up their stored lead.
const PACKETS_PER_POLL: u32 = 128;
/// A multicast counts as this many packets, since its sequence number has a far shorter lead.
const PACKETS_PER_MULTICAST: u32 = 16;

#[derive(Clone, Copy, Debug)]
struct Counts {
    frame: u32,
    sequence: Option<u16>,
    broadcast: Option<u8>,
}

#[derive(Debug)]
pub(super) struct FrameCounters<B> {
    stack: Arc<Stack<B>>,
    /// The least that the live frame counter can be, unless the modem has restarted.
    minimum: tokio::sync::Mutex<u32>,
    unpolled_packets: tokio::sync::Mutex<u32>,
}

impl<B: Backend> FrameCounters<B> {
    pub(super) fn new(stack: Arc<Stack<B>>) -> Self {
        Self {
            stack,
            minimum: Default::default(),
            unpolled_packets: Default::default(),
        }
    }

    /// The modem may have counted on while no host was there, and a restart would lose that.
    pub(super) async fn save_before_restart(&self) -> Result<()> {
        if !self.stack.profile.keeps_counters {
            return Ok(());
        }
        let mut minimum = self.minimum.lock().await;
        match self.live_counts().await {
            Ok(live) if live.frame > 0 => self.stay_ahead_of(live).await?,
            Err(error) if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::LinkDown) => {
                return Err(error);
            }
            // A modem that is not set up has no counters.
            Ok(_) | Err(_) => {}
        }
        *minimum = self.bounds().frame;
        Ok(())
    }

    /// Puts the counters above all that were used, before the modem enters a network. One whose
    /// network is still running has counted on by itself, if it is near its bound.
    pub(super) async fn restore(&self, is_running: bool) -> Result<()> {
        if !self.stack.profile.keeps_counters {
            return Ok(());
        }
        let mut minimum = self.minimum.lock().await;
        let (live, bounds) = (self.live_counts().await?, self.bounds());
        let has_counted_on = is_running && live.frame.saturating_add(FRAME_WINDOW) >= bounds.frame;
        let next = match live.frame < *minimum && !has_counted_on {
            true => Counts {
                frame: bounds.frame,
                sequence: live.sequence.map(|live| bounds.sequence.unwrap_or(live)),
                broadcast: live.broadcast.map(|live| bounds.broadcast.unwrap_or(live)),
            },
            false => live,
        };
        self.stay_ahead_of(next).await?;
        if next.frame != live.frame {
            // The frame counter goes last, since it is what tells whether this has been done.
            if let Some(sequence) = next.sequence {
                self.stack.write(ADP_LOAD_SEQ_NUMBER, sequence).await?;
            }
            if let Some(broadcast) = next.broadcast {
                self.stack
                    .write(ADP_BROADCAST_SEQ_NUMBER, broadcast)
                    .await?;
            }
            self.stack.write(MAC_FRAME_COUNTER, next.frame).await?;
        }
        *minimum = next.frame;
        Ok(())
    }

    /// Keeps the stored bounds ahead of a modem that is in a network.
    pub(super) async fn follow(&self) -> Result<()> {
        if !self.stack.profile.keeps_counters {
            return Ok(());
        }
        let _in_turn = self.minimum.lock().await;
        self.stay_ahead_of(self.live_counts().await?).await
    }

    /// Counts a packet that is about to go, and first reads the counters if that is due. Packets
    /// that come meanwhile wait for that one reading.
    pub(super) async fn count_packet(&self, is_multicast: bool) -> Result<()> {
        let mut unpolled = self.unpolled_packets.lock().await;
        if *unpolled >= PACKETS_PER_POLL {
            Box::pin(self.follow()).await?;
            *unpolled = 0;
        }
        *unpolled += if is_multicast {
            PACKETS_PER_MULTICAST
        } else {
            1
        };
        Ok(())
    }

    async fn live_counts(&self) -> Result<Counts> {
        let frame = self.stack.read(MAC_FRAME_COUNTER).await?;
        Ok(Counts {
            frame,
            sequence: optional(self.stack.read(ADP_LOAD_SEQ_NUMBER).await)?,
            broadcast: optional(self.stack.read(ADP_BROADCAST_SEQ_NUMBER).await)?,
        })
    }

    /// Values above every one that has been used. After a reset, counting starts here.
    fn bounds(&self) -> Counts {
        self.stack.context.saved.read(|stored| Counts {
            frame: stored.frame_counter.unwrap_or(0),
            sequence: stored.load_sequence,
            broadcast: stored.broadcast_sequence,
        })
    }

    /// Returns once bounds well above `counts` are stored.
    async fn stay_ahead_of(&self, counts: Counts) -> Result<()> {
        let bounds = self.bounds();
        let ahead = counts.frame.checked_add(FRAME_WINDOW).ok_or_else(|| {
            let message =
                "the frame counter is used up: start a new network, with a new state file";
            Error::new(ErrorKind::Storage, message)
        })?;
        let frame = (bounds.frame < ahead - FRAME_WINDOW / 2).then_some(ahead);
        // One that is far behind its bound has been reset, and must not pull the bound back.
        let sequence = counts.sequence.filter(|&live| {
            let is_near =
                |bound: u16| live.wrapping_add(SEQUENCE_WINDOW / 2).wrapping_sub(bound) < 0x4000;
            bounds.sequence.is_none_or(is_near)
        });
        let broadcast = counts.broadcast.filter(|&live| {
            let is_near = |bound: u8| {
                live.wrapping_add(BROADCAST_WINDOW / 2).wrapping_sub(bound) < 2 * BROADCAST_WINDOW
            };
            bounds.broadcast.is_none_or(is_near)
        });
        if frame.is_none() && sequence.is_none() && broadcast.is_none() {
            // An earlier write of these bounds may have failed.
            return self.stack.context.saved.retry().await;
        }
        let stored = self.stack.context.saved.commit(|stored| {
            stored.frame_counter = frame.or(stored.frame_counter);
            stored.load_sequence = sequence
                .map(|live| live.wrapping_add(SEQUENCE_WINDOW))
                .or(stored.load_sequence);
            stored.broadcast_sequence = broadcast
                .map(|live| live.wrapping_add(BROADCAST_WINDOW))
                .or(stored.broadcast_sequence);
        });
        stored.await
    }
}
