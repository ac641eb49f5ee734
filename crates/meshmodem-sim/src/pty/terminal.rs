//! One pseudo-terminal, seen from the master's side.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{FdFlags, fcntl_setfd, ioctl_fionbio};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use tokio::io::Interest;
use tokio::net::unix::pipe::{Receiver, Sender};

/// The other side is never opened here, so that the kernel reports when its last client has gone.
pub(super) struct Terminal {
    // Tokio's pipe ends are its safe way to wait on a descriptor that it owns.
    reader: Receiver,
    writer: Sender,
    pub(super) path: PathBuf,
}

impl Terminal {
    pub(super) fn open() -> io::Result<Self> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        fcntl_setfd(&master, FdFlags::CLOEXEC)?;
        ioctl_fionbio(&master, true)?;
        pty::grantpt(&master)?;
        let mut settings = tcgetattr(&master)?;
        settings.make_raw();
        tcsetattr(&master, OptionalActions::Now, &settings)?;
        pty::unlockpt(&master)?;
        let path = OsString::from_vec(pty::ptsname(&master, Vec::new())?.into_bytes());
        Self::watch(master, path.into())
    }

    fn watch(master: OwnedFd, path: PathBuf) -> io::Result<Self> {
        let writer = Sender::from_owned_fd_unchecked(master.try_clone()?)?;
        let reader = Receiver::from_owned_fd_unchecked(master)?;
        Ok(Self {
            reader,
            writer,
            path,
        })
    }

    /// The same terminal, if a client has opened it since the last one left.
    pub(super) fn reopened(self) -> io::Result<Option<Self>> {
        // Watched anew, because tokio never forgets that it has seen a hang-up.
        let master = self.reader.into_nonblocking_fd()?;
        let mut watched = [PollFd::new(&master, PollFlags::IN)];
        poll(&mut watched, Some(&Timespec::default()))?;
        if watched
            .iter()
            .any(|fd| fd.revents().contains(PollFlags::HUP))
        {
            return Ok(None);
        }
        Self::watch(master, self.path).map(Some)
    }

    /// Waits for the client's bytes. `None` means that it has closed the port.
    pub(super) async fn read(&self) -> Option<Vec<u8>> {
        let mut buffer = [0; 4096];
        loop {
            let ready = self.reader.ready(Interest::READABLE).await.ok()?;
            match self.reader.try_read(&mut buffer) {
                Ok(length @ 1..) => return buffer.get(..length).map(<[u8]>::to_vec),
                Err(error) if error.kind() == ErrorKind::WouldBlock && !ready.is_read_closed() => {}
                _ => return None,
            }
        }
    }

    /// Writes as much as fits at once.
    pub(super) fn try_write(&self, bytes: &[u8]) -> io::Result<usize> {
        Ok(rustix::io::write(&self.writer, bytes)?)
    }

    /// Writes all of `bytes`, unless the client closes the port first.
    pub(super) async fn write_all(&self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let ready = self.writer.ready(Interest::WRITABLE).await?;
            match self.writer.try_write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && !ready.is_write_closed() => {
                }
                written => bytes = bytes.get(written?..).unwrap_or_default(),
            }
        }
        Ok(())
    }
}
