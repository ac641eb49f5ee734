//! Live heap bytes, counted for one thread so that tests can run side by side.

use tokio::runtime::{Builder, Runtime};

/// A runtime on a paused clock, all of whose tasks run on the counted thread.
pub struct Heap(Runtime);

impl Heap {
    pub async fn measure(test: impl FnOnce(&Self) + Send + 'static) {
        let run = || {
            let mut builder = Builder::new_current_thread();
            let heap = Self(builder.enable_time().start_paused(true).build().unwrap());
            let _entered = heap.0.enter();
            test(&heap);
        };
        tokio::task::spawn_blocking(run).await.unwrap();
    }

    pub fn run<F: Future>(&self, future: F) -> F::Output {
        self.0.block_on(future)
    }

    /// How many more bytes are live after `future` than before it, the emulator's included.
    pub fn growth(&self, future: impl Future<Output = ()>) -> i64 {
        allocation_counter::measure(|| self.run(future)).bytes_current
    }
}
