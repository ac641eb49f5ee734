//! Keeping a modem in service, whatever its vendor.
//!
//! A driver serves until its modem restarts or its port is lost. Recovery then opens another in
//! the same context, writes the application's settings again, and gets back into the network.

mod backoff;
mod managed;
mod rejoin;
mod settings;
mod watchdog;

use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::driver::{Context, Hub};
use meshmodem_core::{MeshModem, Result, State};
use meshmodem_link::Driver;
use parking_lot::Mutex;
use tokio::sync::{RwLock, watch};

use self::backoff::Backoff;
pub(crate) use self::managed::Managed;
use self::rejoin::{Ladder, Wish};
use self::settings::Settings;
use crate::source::Source;

/// What the application's handle and the recovery task share.
#[derive(Debug)]
struct Supervisor {
    driver: Arc<dyn Driver>,
    source: Source,
    context: Context,
    current: Mutex<Arc<dyn MeshModem>>,
    /// Written while the driver is replaced, so that no call reaches one that is half set up.
    replacing: RwLock<()>,
    settings: Settings,
    wish: watch::Sender<Wish>,
}

impl Supervisor {
    fn hub(&self) -> &Hub {
        &self.context.hub
    }

    fn current(&self) -> Arc<dyn MeshModem> {
        self.current.lock().clone()
    }

    /// The driver to call. While the modem is down this fails at once.
    async fn serving(&self) -> Result<Arc<dyn MeshModem>> {
        self.hub().require_up()?;
        let _settled = self.replacing.read().await;
        self.hub().require_up()?;
        Ok(self.current())
    }

    /// Lets go of the port, so that an adapter which comes back gets its old name.
    async fn release(&self) {
        if let Err(error) = self.current().close().await {
            tracing::warn!("{error}");
        }
    }

    /// Opens a driver in place of one that has been released.
    async fn reopen(&self) -> Result<()> {
        let _replacing = self.replacing.write().await;
        let opened = async {
            let port = self.source.connect(self.driver.baud()).await?;
            let modem = self.driver.open(port, self.context.clone()).await?;
            *self.current.lock() = modem.clone();
            self.hub()
                .tally()
                .count(|counters| &mut counters.reconnects);
            self.settings.replay(&*modem).await
        };
        opened
            .await
            .inspect_err(|error| self.hub().down(error.clone()))
    }

    /// Runs until it is aborted.
    async fn run(self: Arc<Self>) {
        // Modems that lose power together must not all come back in step.
        let seed = u64::from_be_bytes(self.current().info().eui64.0);
        let mut pause = Backoff::new(Duration::from_millis(100), Duration::from_secs(10), seed);
        let mut ladder = Ladder::new(seed);
        loop {
            tokio::select! {
                biased;
                _ = self.hub().wait_for(|state| *state == State::Down) => {}
                () = self.watch() => {}
                () = self.stay_joined(&mut ladder) => {}
            }
            while self.hub().state() == State::Down {
                self.release().await;
                tokio::time::sleep(pause.next()).await;
                if let Err(error) = self.reopen().await {
                    tracing::info!("cannot reopen the modem yet: {error}");
                }
                pause.note_attempt();
            }
        }
    }
}
