//! Emulated modems on pseudo-terminals, for programs that open a serial port by its path.

mod link;
mod terminal;

use std::io::{self, ErrorKind};
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinHandle;

use self::link::Link;
use self::terminal::Terminal;
use crate::{Modem, SerialStream};

/// How long a client that has followed the old link is given to finish opening the port.
const GRACE: Duration = Duration::from_millis(5);

/// A modem served on a pseudo-terminal in raw mode. Dropping it removes its link.
///
/// Each client finds a fresh terminal behind the link, so no lock, setting or unread byte of the
/// last one is left. A hang-up ends the terminal, and the link is absent while the modem is unplugged.
#[derive(Debug)]
pub struct Pty {
    link: Arc<Mutex<Link>>,
    task: Option<JoinHandle<io::Result<()>>>,
}

impl Pty {
    /// Serves `modem` at `path`, which exists on return. It takes the modem's one connection,
    /// until somebody else does.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::AlreadyExists`] if there is anything at `path` but the link of a dead emulator.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime with I/O enabled.
    pub fn serve(modem: &Modem, path: impl AsRef<Path>) -> io::Result<Self> {
        let link = Arc::new(Mutex::new(Link::new(std::path::absolute(path)?)));
        let terminal = linked_terminal(&link)?;
        let stream = modem.connect().inspect_err(|_| link.lock().remove())?;
        let task = tokio::spawn(serve(modem.clone(), stream, terminal, Arc::clone(&link)));
        Ok(Self {
            link,
            task: Some(task),
        })
    }

    /// Waits until the simulator has stopped, or fails when the modem can be served no further.
    pub async fn finished(&mut self) -> io::Result<()> {
        let Some(task) = &mut self.task else {
            return Ok(());
        };
        let result = task.await;
        self.task = None;
        result?
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        self.link.lock().close();
        self.task.iter().for_each(JoinHandle::abort);
    }
}

fn linked_terminal(link: &Mutex<Link>) -> io::Result<Terminal> {
    let terminal = Terminal::open()?;
    link.lock().point_at(&terminal.path)?;
    Ok(terminal)
}

/// Which side ended a session.
enum Ended {
    Client,
    Modem,
}

async fn serve(
    modem: Modem,
    mut stream: SerialStream,
    mut terminal: Terminal,
    link: Arc<Mutex<Link>>,
) -> io::Result<()> {
    loop {
        match relay(&mut stream, &terminal).await {
            Ended::Client => {
                let fresh = linked_terminal(&link)?;
                tokio::time::sleep(GRACE).await;
                let reopened = terminal.reopened()?;
                if let Some(reopened) = &reopened {
                    link.lock().point_at(&reopened.path)?;
                }
                terminal = reopened.unwrap_or(fresh);
            }
            Ended::Modem => {
                link.lock().remove();
                drop(terminal);
                let Some(again) = reconnect(&modem).await? else {
                    return Ok(());
                };
                (stream, terminal) = (again, linked_terminal(&link)?);
            }
        }
    }
}

/// Waits for the modem to be plugged in. `None` means that the simulator has stopped.
async fn reconnect(modem: &Modem) -> io::Result<Option<SerialStream>> {
    loop {
        let plugged = pin!(modem.runtime.plugged.notified());
        if modem.is_connected() {
            let why = "another host has connected to the emulated modem";
            return Err(io::Error::new(ErrorKind::ResourceBusy, why));
        }
        match modem.connect() {
            Err(error) if error.kind() == ErrorKind::NotFound => plugged.await,
            result => return Ok(result.ok()),
        }
    }
}

async fn relay(stream: &mut SerialStream, terminal: &Terminal) -> Ended {
    let (mut from_modem, mut to_modem) = tokio::io::split(stream);
    let has_client = AtomicBool::new(false);
    let inward = async {
        while let Some(bytes) = terminal.read().await {
            has_client.store(true, Ordering::Relaxed);
            if to_modem.write_all(&bytes).await.is_err() {
                return Ended::Modem;
            }
        }
        Ended::Client
    };
    let outward = async {
        let mut bytes = Vec::with_capacity(4096);
        while let Ok(1..) = from_modem.read_buf(&mut bytes).await {
            // Until a client speaks there may be none, so what does not fit is lost, as on a real
            // line. A client that has gone is noticed by the reader.
            if has_client.load(Ordering::Relaxed) {
                _ = terminal.write_all(&bytes).await;
            } else {
                _ = terminal.try_write(&bytes);
            }
            bytes.clear();
        }
        Ended::Modem
    };
    tokio::select! {
        ended = inward => ended,
        ended = outward => ended,
    }
}
