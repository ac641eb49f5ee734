//! Ctrl-C, SIGTERM, SIGHUP, and a reader of the output that has gone.

use std::io::{self, IsTerminal};
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};

/// How long a command has to end by itself, which one that is stuck on its output cannot.
const GRACE: Duration = Duration::from_secs(3);

/// Takes over the signals at once; the future ends when one comes.
pub fn stop_requested(
    is_success: bool,
    stops_at_hangup: bool,
) -> io::Result<impl Future<Output = ()>> {
    let (signal, (stop, stopped)) = (signal()?, tokio::sync::oneshot::channel());
    let mut hangups = match stops_at_hangup && !is_hangup_ignored() {
        true => hangups()?.boxed(),
        false => stream::pending().boxed(),
    };
    tokio::spawn(async move {
        tokio::select! {
            () = signal => {}
            _ = hangups.next() => {}
        }
        _ = stop.send(());
        tokio::time::sleep(GRACE).await;
        std::process::exit(i32::from(!is_success));
    });
    Ok(async { _ = stopped.await })
}

#[cfg(unix)]
fn signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (
        signal(SignalKind::interrupt())?,
        signal(SignalKind::terminate())?,
    );
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

/// Takes over SIGHUP at once, and gives an item for each.
pub fn hangups() -> io::Result<impl Stream<Item = ()> + Send + Unpin> {
    #[cfg(unix)]
    {
        let mut signal = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
        Ok(stream::poll_fn(move |context| signal.poll_recv(context)))
    }
    #[cfg(not(unix))]
    Ok(stream::pending())
}

/// Whether the command was started as `nohup` does it, to outlive its terminal.
fn is_hangup_ignored() -> bool {
    const SIGHUP_BIT: u64 = 1;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()) {
        Some(ignored) => ignored & SIGHUP_BIT != 0,
        // Only Linux tells. Elsewhere it shows in that `nohup` takes the output off the terminal.
        None => !io::stdout().is_terminal(),
    }
}

/// Ends when standard output is a pipe that nobody reads, without waiting for the next write.
pub async fn output_closed() {
    let (closed, is_closed) = tokio::sync::oneshot::channel::<()>();
    // Asked for no event, poll returns only on an error or a hang-up.
    #[cfg(target_os = "linux")]
    std::thread::spawn(move || {
        use rustix::event::{PollFd, PollFlags, poll};
        let output = io::stdout();
        let mut watched = [PollFd::new(&output, PollFlags::empty())];
        if rustix::io::retry_on_intr(|| poll(&mut watched, None)).is_ok() {
            _ = closed.send(());
        }
    });
    #[cfg(not(target_os = "linux"))]
    drop(closed);
    if is_closed.await.is_err() {
        std::future::pending().await
    }
}
