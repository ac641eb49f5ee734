//! End devices that save power: polling (appendix D) and deep sleep (appendix E).

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::Packet;
use tokio::sync::RwLockReadGuard;
use tokio::time::{Instant, sleep, timeout};

use super::Client;
use super::status::{self, failure};
use crate::wire::timeouts::{START_UP, UNLISTED};
use crate::wire::{
    DeepSleepRequest, GetIpAddressRequest, IntervalResult, Intervals, Message, PollRequest,
    SetSleepIntervalsRequest, SleepIntervalsNotification, Wire,
};

/// How often to poll while an answer is due. PANA repeats itself after three seconds.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

impl Client {
    /// Runs `procedure` and polls meanwhile, without which a sleeping device hears no answer.
    pub async fn while_polling<T>(&self, procedure: impl Future<Output = T>) -> T {
        let mut procedure = std::pin::pin!(procedure);
        loop {
            let poll = async {
                sleep(POLL_INTERVAL).await;
                // A failed poll is ignored. If the next ones fail too, so does the procedure.
                _ = self.request_unchecked(PollRequest).await;
            };
            tokio::select! {
                biased;
                output = &mut procedure => return output,
                () = poll => {}
            }
        }
    }

    /// Asks the PAN coordinator for other waits between its retransmissions to this sleeping
    /// device, and returns those granted. It polls for the answer.
    pub async fn set_sleep_intervals(&self, intervals: Intervals) -> Result<Intervals> {
        let Intervals { initial, maximum } = intervals;
        // Table 28 gives this range.
        if !(3 <= initial && initial <= maximum && maximum <= 600) {
            let message = format!(
                "intervals of {initial} and {maximum} s: use 3 to 600, and the shorter one first"
            );
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        let (limit, mut notifications) = (self.exchange_limit().await?, self.subscribe());
        self.request(SetSleepIntervalsRequest { intervals }).await?;
        let answer: SleepIntervalsNotification = self
            .while_polling(notifications.wait_for(limit, |_| true))
            .await?;
        match (answer.setting_result, answer.intervals) {
            (IntervalResult::COMPLETED, Some(granted)) => Ok(granted),
            (result, _) => Err(failure(
                ErrorKind::Timeout,
                "the PAN coordinator granted no intervals",
                result,
            )),
        }
    }

    /// Puts an end device into deep sleep, until [`Client::wake`] or the next request.
    pub async fn deep_sleep(&self) -> Result<()> {
        self.wake().await?;
        let mut asleep = self.asleep.write().await;
        // Without a response it is not known whether the module sleeps.
        *asleep = true;
        let outcome = status::parameters(self.link.request((), DeepSleepRequest).await?);
        *asleep = outcome.is_ok();
        outcome
    }

    /// Whether [`Client::deep_sleep`] is in force.
    pub fn is_asleep(&self) -> bool {
        self.asleep.try_read().map_or(true, |asleep| *asleep)
    }

    /// Ends deep sleep. The radio stays off until the module next transmits.
    pub async fn wake(&self) -> Result<()> {
        self.stay_awake().await.map(drop)
    }

    /// Wakes the module if need be, and keeps it from deep sleep until the guard is dropped.
    pub(super) async fn stay_awake(&self) -> Result<RwLockReadGuard<'_, bool>> {
        let asleep = self.asleep.read().await;
        if !*asleep {
            return Ok(asleep);
        }
        drop(asleep);
        let mut asleep = self.asleep.write().await;
        if *asleep {
            self.send_wake_up().await?;
            *asleep = false;
        }
        Ok(asleep.downgrade())
    }

    /// Sends a harmless request. A sleeping module discards it and reports that it has woken, and
    /// one that is awake answers it. It is repeated, since the module's answer can be damaged on the line.
    async fn send_wake_up(&self) -> Result<()> {
        let (mut notifications, start) = (self.subscribe(), Instant::now());
        while start.elapsed() < START_UP {
            self.link.post(&Packet::<Wire>::new(GetIpAddressRequest))?;
            let woken = async {
                loop {
                    if let Message::WakeUpNotification(_) | Message::GetIpAddressResponse(_) =
                        notifications.recv().await?.message
                    {
                        return Ok(());
                    }
                }
            };
            if let Ok(outcome) = timeout(UNLISTED, woken).await {
                return outcome;
            }
        }
        let message = format!("the module is assumed to wake within {START_UP:?}, but did not");
        Err(Error::new(ErrorKind::Timeout, message))
    }
}
