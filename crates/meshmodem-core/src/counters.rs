//! Counts of what went well and what did not.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::{Access, Attribute, ErrorKind, MeshModem, Result};

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Counts since the modem was opened. They run on through recovery.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Counters {
            $($(#[$doc])* pub $name: u64,)*
        }

        impl Counters {
            /// Each counter with its name.
            pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
                [$((stringify!($name), self.$name)),*].into_iter()
            }

            /// Each counter with its name, to be written.
            #[doc(hidden)]
            pub fn iter_mut(&mut self) -> impl Iterator<Item = (&'static str, &mut u64)> {
                [$((stringify!($name), &mut self.$name)),*].into_iter()
            }
        }
    };
}

counters! {
    /// Frames written to the modem.
    frames_sent,
    /// Good frames read from the modem.
    frames_received,
    /// Stretches of input that were not a valid frame.
    damaged_frames,
    /// Requests that the modem did not answer in time.
    timeouts,
    /// Replies that came late or twice, and were discarded.
    stale_replies,
    /// Restarts of the modem that nobody asked for.
    resets,
    /// Times that the modem was opened again.
    reconnects,
    /// Datagrams that the modem confirmed or queued.
    datagrams_sent,
    /// Datagrams that were handed to the modem, and not confirmed.
    datagrams_failed,
    /// Datagrams that reached a socket.
    datagrams_received,
    /// Dropped because the application did not read them in time, or pings came too fast.
    dropped_overflow,
    /// Dropped because no socket wanted them.
    dropped_unbound,
    /// Dropped for a bad length or checksum.
    dropped_malformed,
    /// Dropped because the sender is not an admitted peer.
    dropped_unadmitted,
    /// Dropped because they were not encrypted.
    dropped_unsecured,
}

/// The live [`Counters`] of one modem. Clones count together.
#[derive(Clone, Debug, Default)]
pub struct Tally(Arc<Mutex<Counters>>);

impl Tally {
    /// Adds one to the chosen counter.
    pub fn count(&self, counter: fn(&mut Counters) -> &mut u64) {
        self.add_one(counter);
    }

    /// Adds one to the chosen counter, and returns the new count.
    pub(crate) fn add_one(&self, counter: impl FnOnce(&mut Counters) -> &mut u64) -> u64 {
        let mut counters = self.0.lock();
        let count = counter(&mut counters);
        *count += 1;
        *count
    }

    /// The counts so far.
    pub fn read(&self) -> Counters {
        *self.0.lock()
    }
}

/// The default body of [`MeshModem::statistics`]: every running number whose name ends in `Count`.
pub async fn from_attributes<M: MeshModem + ?Sized>(modem: &M) -> Result<Vec<(String, u64)>> {
    let is_count = |each: &&Attribute| {
        let is_single = each.entries.is_none() && !each.keyed && each.access != Access::WriteOnly;
        is_single && each.volatile && each.name.ends_with("Count")
    };
    let (attributes, mut counts) = (modem.attributes(), Vec::new());
    for attribute in attributes.iter().filter(is_count) {
        match modem.get(attribute.into()).await {
            Ok(value) => {
                let count = value.as_integer().and_then(|count| count.try_into().ok());
                counts.extend(count.map(|count| (attribute.name.to_owned(), count)));
            }
            Err(error) if error.kind() == ErrorKind::Unsupported => {}
            Err(error) => return Err(error),
        }
    }
    Ok(counts)
}
