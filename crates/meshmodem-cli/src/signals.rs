//! Ctrl-C, SIGTERM, and a reader of the output that has gone.

use std::io;
use std::time::Duration;

/// How long a command has to end by itself, which one that is stuck on its output cannot.
const GRACE: Duration = Duration::from_secs(3);

/// Takes over the signals at once; the future ends when one comes.
pub fn stop_requested(is_success: bool) -> io::Result<impl Future<Output = ()>> {
    let (signal, (stop, stopped)) = (signal()?, tokio::sync::oneshot::channel());
    tokio::spawn(async move {
        signal.await;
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
