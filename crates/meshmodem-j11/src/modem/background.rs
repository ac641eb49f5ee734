//! Work that no call asks for. The port's task cannot wait for a response, so these tasks do.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::device_lists::DeviceLists;
use super::join::Joiner;
use super::key_repair::KeyRepair;
use super::module::Module;
use crate::wire::PollRequest;

const RETRY_PAUSE: Duration = Duration::from_secs(10);
/// After a poll has found data, the next one follows as soon as that data can have arrived.
const PAUSE_AFTER_DATA: Duration = Duration::from_millis(100);

/// The driver's tasks. They end when this is stopped or dropped.
#[derive(Debug)]
pub(super) struct BackgroundTasks(Mutex<JoinSet<()>>);

impl BackgroundTasks {
    pub(super) fn spawn(
        module: &Arc<Module>,
        lists: &Arc<DeviceLists>,
        joiner: &Arc<Joiner>,
        key_repair: Arc<KeyRepair>,
    ) -> Self {
        let mut tasks = JoinSet::new();
        tasks.spawn(sync(module.clone(), lists.clone(), joiner.clone()));
        tasks.spawn(async move { key_repair.run().await });
        if let Some(interval) = module.setup.poll_interval {
            tasks.spawn(poll(module.clone(), interval));
        }
        Self(Mutex::new(tasks))
    }

    pub(super) fn stop(&self) {
        self.0.lock().abort_all();
    }
}

/// Corrects the module's state whenever that is requested, or an eviction is owed.
async fn sync(module: Arc<Module>, lists: Arc<DeviceLists>, joiner: Arc<Joiner>) {
    let is_coordinator = module.setup.is_coordinator();
    loop {
        tokio::select! {
            biased;
            () = module.wait_for_sync_request() => {}
            () = module.peers().wait_for_eviction(), if is_coordinator => {}
        }
        let synced = match is_coordinator {
            true => lists.sync_all().await,
            false => joiner.sync().await,
        };
        if let Err(error) = synced {
            tracing::warn!("could not bring the module up to date: {error}");
            sleep(RETRY_PAUSE).await;
            module.request_sync();
        }
    }
}

/// Fetches what a sleeping device's parent has queued for it (appendix D).
async fn poll(module: Arc<Module>, interval: Duration) {
    let mut pause = interval;
    loop {
        sleep(pause).await;
        let is_due = module.is_joined() && !module.client.is_asleep();
        let has_data =
            is_due && module.checked(module.client.request(PollRequest)).await == Ok(true);
        pause = if has_data { PAUSE_AFTER_DATA } else { interval };
    }
}
