//! Requests that indications call for. The port's task cannot wait for them, so a task here does.

use std::pin::Pin;

use meshmodem_core::driver::Hub;
use meshmodem_core::{ErrorKind, Result};
use tokio::sync::mpsc::{Sender, channel};
use tokio::task::JoinHandle;

type Job = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

/// A bounded queue of jobs that run one after another, until it is dropped. Each kind of work has
/// its own, so that a flood of one kind holds up no other.
#[derive(Debug)]
pub(super) struct TaskQueue {
    jobs: Sender<Job>,
    task: JoinHandle<()>,
}

impl TaskQueue {
    /// `action` is what the jobs do, given as in "could not `action`".
    pub(super) fn new(hub: &Hub, capacity: usize, action: &'static str) -> Self {
        let ((jobs, mut queue), hub) = (channel::<Job>(capacity), hub.clone());
        let task = tokio::spawn(async move {
            while let Some(job) = queue.recv().await {
                match job.await {
                    Err(error) if error.kind() == ErrorKind::ModemReset => hub.down(error),
                    Err(error) if error.kind() != ErrorKind::Closed => {
                        tracing::warn!("could not {action}: {error}")
                    }
                    _ => {}
                }
            }
        });
        Self { jobs, task }
    }

    /// Says whether there was room.
    pub(super) fn push(&self, job: impl Future<Output = Result<()>> + Send + 'static) -> bool {
        self.jobs.try_send(Box::pin(job)).is_ok()
    }
}

impl Drop for TaskQueue {
    fn drop(&mut self) {
        self.task.abort();
    }
}
