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
        let (_stopping, mut limit) = (StopNotice, 0);
        if !sd_notify::watchdog_enabled(false, &mut limit) {
            return std::future::pending().await;
        }
        loop {
            notify(NotifyState::Watchdog);
            tokio::time::sleep(Duration::from_micros(limit / 2)).await;
        }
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
