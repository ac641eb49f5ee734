//! Our echo requests that wait for their replies.

use std::collections::HashMap;
use std::net::Ipv6Addr;
use std::sync::atomic::{AtomicU16, Ordering};

use meshmodem_core::LinkQuality;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::ipv6::Echo;

/// The identifier of our echo requests, those of the keepalive included.
pub(super) const ECHO_ID: u16 = 0x6d6d;

/// Who answered, and how well that was received.
type Reply = (Ipv6Addr, LinkQuality);

#[derive(Debug, Default)]
pub(super) struct Pings {
    /// By sequence number: whom we asked, and who waits for the reply.
    pending: Mutex<HashMap<u16, (Ipv6Addr, oneshot::Sender<Reply>)>>,
    next_sequence: AtomicU16,
}

/// A ping that is forgotten when this is dropped, however its call ends.
pub(super) struct PendingPing<'a> {
    pings: &'a Pings,
    pub(super) sequence: u16,
    pub(super) reply: oneshot::Receiver<Reply>,
}

impl Pings {
    pub(super) fn expect_reply_from(&self, to: Ipv6Addr) -> PendingPing<'_> {
        let sequence = self.next_sequence.fetch_add(1, Ordering::Relaxed);
        let (sender, reply) = oneshot::channel();
        self.pending.lock().insert(sequence, (to, sender));
        PendingPing {
            pings: self,
            sequence,
            reply,
        }
    }

    /// Hands an echo reply to its ping, and says whether there is one.
    pub(super) fn deliver(&self, from: Ipv6Addr, echo: Echo<'_>, link: LinkQuality) -> bool {
        let mut pending = self.pending.lock();
        let is_ours = echo.id == ECHO_ID
            && (pending.get(&echo.sequence))
                .is_some_and(|(to, _)| *to == from || to.is_multicast());
        if is_ours && let Some((_, sender)) = pending.remove(&echo.sequence) {
            _ = sender.send((from, link));
        }
        is_ours
    }
}

impl Drop for PendingPing<'_> {
    fn drop(&mut self) {
        self.pings.pending.lock().remove(&self.sequence);
    }
}
