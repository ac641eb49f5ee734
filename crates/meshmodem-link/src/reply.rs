//! One-shot channels that are used again, so that a request allocates nothing for its reply.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// More than the requests that any modem works on at once.
const MAX_SPARE: usize = 8;

struct Slot<T> {
    value: Mutex<Option<T>>,
    /// Told once, when the sender goes.
    ended: Notify,
}

/// The slots that nobody uses.
pub(crate) struct Replies<T>(Mutex<Vec<Arc<Slot<T>>>>);

impl<T> Replies<T> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    /// A sender, and the future of what it sends, or of `None` if it is dropped instead.
    pub(crate) fn channel(&self) -> (Sender<T>, impl Future<Output = Option<T>>) {
        let slot = self.0.lock().pop().unwrap_or_else(|| {
            Arc::new(Slot {
                value: Mutex::new(None),
                ended: Notify::new(),
            })
        });
        (Sender(slot.clone()), async move {
            slot.ended.notified().await;
            let value = slot.value.lock().take();
            let mut spare = self.0.lock();
            // On another thread, the sender may not have let go yet.
            if Arc::strong_count(&slot) == 1 && spare.len() < MAX_SPARE {
                spare.push(slot);
            }
            value
        })
    }
}

pub(crate) struct Sender<T>(Arc<Slot<T>>);

impl<T> Sender<T> {
    pub(crate) fn send(self, value: T) {
        *self.0.value.lock() = Some(value);
    }

    /// Whether the future has been dropped.
    pub(crate) fn is_closed(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.ended.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_slot_is_used_again_and_keeps_nothing_of_its_last_use() {
        let replies = Replies::new();
        let (sender, reply) = replies.channel();
        sender.send(1);
        assert_eq!((reply.await, replies.0.lock().len()), (Some(1), 1));

        let (sender, reply) = replies.channel();
        assert!(replies.0.lock().is_empty() && !sender.is_closed());
        drop(sender);
        assert_eq!(reply.await, None);
    }

    #[tokio::test]
    async fn a_reply_to_a_cancelled_caller_reaches_no_other() {
        let replies = Replies::new();
        let (late, _) = replies.channel();
        assert!(late.is_closed());
        let (sender, reply) = replies.channel();
        sender.send(2);
        late.send(1);
        assert_eq!(reply.await, Some(2));
    }
}
