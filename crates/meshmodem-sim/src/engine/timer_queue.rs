//! Emulated time, and what is due when.

use std::collections::BTreeMap;
use std::time::Duration;

/// A place in the queue. Entries of the same moment keep the order in which they were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TimerId {
    due: Duration,
    serial: u64,
}

/// A priority queue from which entries can be withdrawn, so that they leave no deadline behind.
pub(super) struct TimerQueue<T> {
    now: Duration,
    serial: u64,
    entries: BTreeMap<TimerId, T>,
}

impl<T> TimerQueue<T> {
    pub(super) const fn new() -> Self {
        Self {
            now: Duration::ZERO,
            serial: 0,
            entries: BTreeMap::new(),
        }
    }

    pub(super) const fn now(&self) -> Duration {
        self.now
    }

    /// Adds the entry that `make` builds from its own id.
    pub(super) fn add(&mut self, delay: Duration, make: impl FnOnce(TimerId) -> T) -> TimerId {
        self.serial += 1;
        let id = TimerId {
            due: self.now.saturating_add(delay),
            serial: self.serial,
        };
        self.entries.insert(id, make(id));
        id
    }

    pub(super) fn cancel(&mut self, id: TimerId) {
        self.entries.remove(&id);
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.entries.first_key_value().map(|(id, _)| id.due)
    }

    /// Moves the time to the next entry and takes it, or to `limit` if none is due by then.
    pub(super) fn next_until(&mut self, limit: Duration) -> Option<T> {
        let limit = limit.max(self.now);
        let first = self
            .entries
            .first_entry()
            .filter(|first| first.key().due <= limit);
        self.now = first.as_ref().map_or(limit, |first| first.key().due);
        first.map(|first| first.remove())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_come_by_time_and_then_in_the_order_made() {
        let mut timer_queue = TimerQueue::new();
        for (seconds, name) in [(2, 'c'), (1, 'a'), (1, 'b'), (9, 'd')] {
            timer_queue.add(Duration::from_secs(seconds), |_| name);
        }
        let limit = Duration::from_secs(5);
        let due: String = std::iter::from_fn(|| timer_queue.next_until(limit)).collect();
        assert_eq!((due.as_str(), timer_queue.now()), ("abc", limit));
    }

    #[test]
    fn a_cancelled_entry_leaves_no_deadline() {
        let mut timer_queue = TimerQueue::new();
        let id = timer_queue.add(Duration::MAX, |_| ());
        timer_queue.cancel(id);
        assert_eq!(timer_queue.deadline(), None);
    }
}
