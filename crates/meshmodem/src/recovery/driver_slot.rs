//! The driver that is serving, and how to open the next.

use std::sync::Arc;

use meshmodem_core::driver::{Context, Hub};
use meshmodem_core::{Error, ErrorKind, Membership, MeshModem, Result, State};
use meshmodem_link::Driver;
use parking_lot::Mutex;
use tokio::sync::{OwnedRwLockWriteGuard, RwLock};

use super::settings::Settings;
use crate::source::Source;

#[derive(Debug)]
pub(crate) struct DriverSlot {
    pub(super) context: Context,
    pub(super) settings: Settings,
    pub(super) driver: Arc<dyn Driver>,
    source: Source,
    current: Mutex<Arc<dyn MeshModem>>,
    /// Written while the driver is replaced, so that no call reaches one that is half set up.
    replacing: Arc<RwLock<()>>,
}

impl DriverSlot {
    pub(crate) fn new(
        modem: Arc<dyn MeshModem>,
        driver: Arc<dyn Driver>,
        source: Source,
        context: Context,
    ) -> Self {
        Self {
            context,
            settings: Settings::default(),
            driver,
            source,
            current: Mutex::new(modem),
            replacing: Arc::default(),
        }
    }

    pub(super) fn hub(&self) -> &Hub {
        &self.context.hub
    }

    /// Whether the modem's network is that of a smart meter.
    pub(super) fn is_route_b(&self) -> bool {
        matches!(self.context.config.route_b(), Ok(Some(_)))
    }

    /// The latest driver, even if it is finished.
    pub(super) fn current(&self) -> Arc<dyn MeshModem> {
        self.current.lock().clone()
    }

    /// The driver to call. While the modem is down this fails at once.
    pub(super) async fn serving(&self) -> Result<Arc<dyn MeshModem>> {
        self.hub().require_up()?;
        let _settled = self.replacing.read().await;
        self.hub().require_up()?;
        Ok(self.current())
    }

    pub(super) async fn wait_until_down(&self) {
        self.hub().wait_for(|state| *state == State::Down).await;
    }

    /// Runs a timer while the modem is up, and starts it afresh after each outage. It never returns.
    pub(super) async fn while_up<F: Future<Output = ()>>(&self, timer: impl Fn() -> F) {
        loop {
            self.hub().wait_for(|state| *state != State::Down).await;
            tokio::select! {
                biased;
                () = self.wait_until_down() => {}
                () = timer() => {}
            }
        }
    }

    /// Closes the driver, which fails its calls and lets go of the port. An adapter that comes
    /// back then gets its old name.
    pub(super) async fn release(&self) {
        if let Err(error) = self.current().close().await {
            tracing::warn!("{error}");
        }
    }

    /// Releases the port, and keeps recovery from opening it again until the result is dropped.
    pub(super) async fn lend_port(&self) -> OwnedRwLockWriteGuard<()> {
        let lent = self.replacing.clone().write_owned().await;
        let why = Error::new(
            ErrorKind::LinkDown,
            "another command has taken the modem with --force",
        );
        self.hub().down(why);
        self.release().await;
        lent
    }

    /// Opens a driver in place of one that has been released.
    pub(super) async fn reopen(&self) -> Result<()> {
        let _replacing = self.replacing.write().await;
        let opened = async {
            let port = self.source.connect(self.driver.baud()).await?;
            let modem = self.driver.open(port, self.context.clone()).await?;
            *self.current.lock() = modem.clone();
            (self.hub().tally()).count(|counters| &mut counters.reconnects);
            self.settings.replay(&*modem).await
        };
        opened
            .await
            .inspect_err(|error| self.hub().down(error.clone()))
    }

    /// Runs a join or start, and writes the settings before and after it: a modem takes some only
    /// outside a network, and leaving an earlier network may clear them.
    pub(super) async fn enter(
        &self,
        modem: &dyn MeshModem,
        attempt: impl Future<Output = Result<Membership>>,
    ) -> Result<Membership> {
        if !matches!(self.hub().state(), State::Joined(_)) {
            self.settings.replay(modem).await?;
        }
        let membership = attempt.await?;
        if let Err(error) = self.settings.replay(modem).await {
            tracing::warn!("settings may be missing after the join: {error}");
        }
        Ok(membership)
    }
}
