//! Notices to systemd. They have no effect unless it has started the command with `Type=notify`.

#[cfg(target_os = "linux")]
pub use linux::{report_ready, report_status};

#[cfg(not(target_os = "linux"))]
pub async fn report_ready() -> std::convert::Infallible {
    std::future::pending().await
}

#[cfg(not(target_os = "linux"))]
pub fn report_status(_: &str) {}

#[cfg(target_os = "linux")]
mod linux {
    use std::convert::Infallible;
    use std::time::Duration;

    use sd_notify::NotifyState;

    /// Reports that the service is ready, then feeds the watchdog, and reports the stop when dropped.
    pub async fn report_ready() -> Infallible {
        notify(NotifyState::Ready);
        let _stopping = StopNotice;
        let Some(limit) = watchdog_limit() else {
            return std::future::pending().await;
        };
        loop {
            notify(NotifyState::Watchdog);
            tokio::time::sleep(limit / 2).await;
        }
    }

    /// The library's own function demands WATCHDOG_PID, which sd_watchdog_enabled(3) lets be absent.
    fn watchdog_limit() -> Option<Duration> {
        let number = |name| std::env::var(name).ok()?.parse::<u64>().ok();
        let is_ours = number("WATCHDOG_PID").is_none_or(|id| id == u64::from(std::process::id()));
        let microseconds = number("WATCHDOG_USEC").filter(|&limit| is_ours && limit > 0)?;
        Some(Duration::from_micros(microseconds))
    }

    /// Sets the line that `systemctl status` shows.
    pub fn report_status(status: &str) {
        notify(NotifyState::Status(&crate::output::text_line(status)));
    }

    struct StopNotice;

    impl Drop for StopNotice {
        fn drop(&mut self) {
            notify(NotifyState::Stopping);
        }
    }

    fn notify(state: NotifyState<'_>) {
        if let Err(error) = sd_notify::notify(false, &[state]) {
            tracing::warn!("cannot notify systemd: {error}");
        }
    }
}
