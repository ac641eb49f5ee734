//! The bounded queue between the port's task and a socket.

use std::collections::VecDeque;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// The most items that wait for one socket.
const CAPACITY: usize = 256;

/// A queue whose writer never waits: when it is full, the oldest item makes room.
#[derive(Debug)]
pub(crate) struct Queue<T> {
    inner: Mutex<Inner<T>>,
    changed: Notify,
}

#[derive(Debug)]
struct Inner<T> {
    items: VecDeque<T>,
    missed: u64,
    closed: bool,
}

impl<T> Queue<T> {
    pub(crate) fn new() -> Self {
        Self {
            inner: Mutex::new(Inner {
                items: VecDeque::new(),
                missed: 0,
                closed: false,
            }),
            changed: Notify::new(),
        }
    }

    /// Adds an item, and says whether an older one was lost for it.
    pub(crate) fn push(&self, item: T) -> bool {
        let mut inner = self.inner.lock();
        let full = inner.items.len() == CAPACITY;
        if full {
            inner.items.pop_front();
            inner.missed += 1;
        }
        inner.items.push_back(item);
        self.changed.notify_waiters();
        full
    }

    /// The oldest item and how many were lost before it, or `None` once closed and empty.
    pub(crate) async fn pop(&self) -> Option<(T, u64)> {
        loop {
            let changed = self.changed.notified();
            {
                let mut inner = self.inner.lock();
                match inner.items.pop_front() {
                    Some(item) => return Some((item, std::mem::take(&mut inner.missed))),
                    None if inner.closed => return None,
                    None => {}
                }
            }
            changed.await;
        }
    }

    pub(crate) fn close(&self) {
        self.inner.lock().closed = true;
        self.changed.notify_waiters();
    }
}
