//! What a user might post: a log, a capture or printed values.

use std::io::{self, Write};
use std::sync::Arc;

use parking_lot::Mutex;
use tracing::subscriber::{DefaultGuard, NoSubscriber};
use tracing::{Dispatch, Level};

#[derive(Clone, Default)]
pub struct Posted(pub Arc<Mutex<Vec<u8>>>);

impl Posted {
    /// Collects this thread's log for as long as the result is kept.
    pub fn take_log(&self, level: Level) -> (DefaultGuard, Dispatch) {
        let (writer, logger) = (
            self.clone(),
            tracing_subscriber::fmt().with_max_level(level),
        );
        let guard =
            tracing::subscriber::set_default(logger.with_writer(move || writer.clone()).finish());
        // With only one subscriber, tracing lets the first thread at a call site switch it off for all.
        let second = Dispatch::new(NoSubscriber::new());
        tracing::callsite::rebuild_interest_cache();
        (guard, second)
    }
}

impl Write for Posted {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
