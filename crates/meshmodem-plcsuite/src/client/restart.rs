//! Meeting a device, restarting it and storing its configuration (2.3.6, 2.3.13).

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use tokio::time::{Instant, sleep};

use super::{Client, agreed};
use crate::wire::{
    Config, DeviceInfo, GetSystemInfoConfirm, GetSystemInfoRequest, Header,
    LoadSystemConfigRequest, ResetType, SerialNumber, ShutDownRequest,
};

/// The longest that other hosts wait for a device to start.
const USUAL_START: Duration = Duration::from_secs(10);
/// How long a device that was told to restart may take.
const LONGEST_START: Duration = Duration::from_secs(30);
/// A device that is silent for this long after confirming a restart has carried it out. That is
/// two questions in a row, so one answer that is lost on the line does not count.
const RESTART_SILENCE: Duration = Duration::from_millis(400);
/// How often a starting device is asked. Equal answers that are closer count as duplicates.
const POLL: Duration = Duration::from_millis(150);

impl Client {
    /// Makes first contact. The device may be in the middle of a restart.
    pub(crate) async fn greet(&self) -> Result<GetSystemInfoConfirm> {
        let until = Instant::now() + USUAL_START;
        let greeting = self.link.greet(Header::default(), GetSystemInfoRequest);
        match greeting.await {
            Err(silence) if silence.kind() == ErrorKind::Timeout => {
                self.poll(until).await?.then_some(()).ok_or(silence)?;
            }
            outcome => drop(outcome?),
        }
        self.identify().await
    }

    /// The system information, where a damaged one would choose the dialect or go into flash.
    async fn identify(&self) -> Result<GetSystemInfoConfirm> {
        agreed(|| async {
            let greeting = self.link.greet(Header::default(), GetSystemInfoRequest);
            let mut info = greeting.await?;
            if matches!(info.device, DeviceInfo::G3(_)) {
                // The area is reserved, so it need not stay the same.
                info.serial_number = SerialNumber::default();
            }
            Ok(info)
        })
        .await
    }

    /// Restarts the device, and returns what it reports as soon as it answers again.
    ///
    /// It leaves its network, and calls in flight fail with [`ErrorKind::ModemReset`].
    pub async fn restart(&self) -> Result<GetSystemInfoConfirm> {
        let reset_type = ResetType::SOFT_RESET;
        if let Err(error) = self.call(ShutDownRequest { reset_type }).await {
            // The confirm may be lost or the request, and a second restart does no harm.
            if !matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Protocol) {
                return Err(error);
            }
            self.await_start().await?;
            self.call(ShutDownRequest { reset_type }).await?;
        }
        self.await_start().await
    }

    /// Stores these items and restarts the device, which puts them into effect.
    ///
    /// Each item wears the device's flash, so compare with [`Client::system_info`] first. A
    /// device that is in a network refuses. A wrong [`Config::PortDesignation`] locks the host out.
    pub async fn configure(
        &self,
        items: impl IntoIterator<Item = Config>,
    ) -> Result<GetSystemInfoConfirm> {
        // G3 takes one item to a message, and the others do not mind.
        for item in items {
            let configs = vec![item];
            self.call(LoadSystemConfigRequest { configs }).await?;
        }
        self.restart().await
    }

    /// Waits for a device that has just confirmed that it will restart.
    ///
    /// It may go on answering for a while. So an answer counts only after a silence, or once the
    /// time has passed that other hosts wait.
    pub(super) async fn await_start(&self) -> Result<GetSystemInfoConfirm> {
        let confirmed = Instant::now();
        loop {
            let last_heard = Instant::now();
            sleep(POLL).await;
            if !self.poll(confirmed + LONGEST_START).await? {
                let message = "the modem has not come back from its restart: cycle its power";
                return Err(Error::new(ErrorKind::Timeout, message));
            }
            if last_heard.elapsed() >= RESTART_SILENCE || confirmed.elapsed() >= USUAL_START {
                return self.identify().await;
            }
        }
    }

    /// Whether the device answers by then. In the link's lanes, each lost question would cost a
    /// whole timeout.
    async fn poll(&self, until: Instant) -> Result<bool> {
        let mut answers = self.subscribe();
        while Instant::now() < until {
            self.post(GetSystemInfoRequest)?;
            match answers.wait_for(POLL, |_| true).await {
                Ok(GetSystemInfoConfirm { .. }) => return Ok(true),
                Err(error) if matches!(error.kind(), ErrorKind::Closed | ErrorKind::LinkDown) => {
                    return Err(error);
                }
                Err(_) => {}
            }
        }
        Ok(false)
    }
}
