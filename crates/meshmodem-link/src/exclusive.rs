//! Holding a Unix serial port alone.
//!
//! The library takes two holds: `flock`, which only programs that ask for it respect, and
//! `TIOCEXCL`, with which the kernel refuses every further opening except root's.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use serialport::SerialPortBuilder;
use tokio_serial::SerialStream;

/// Opens the port unless another program holds it in either way, and takes only holds that end
/// with this process.
pub(crate) fn open(path: &Path, builder: SerialPortBuilder) -> serialport::Result<SerialStream> {
    let port = without_override(|| {
        // A real port forgets TIOCEXCL when it is closed. A pseudo-terminal keeps it for as long
        // as its other side is open, so a killed process would leave it locked.
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let pseudo = is_pseudo_terminal(path).then(|| rustix::fs::open(path, flags, Mode::empty()));
        let port = builder.open_native()?;
        if let Some(Ok(terminal)) = pseudo {
            rustix::termios::ioctl_tiocnxcl(terminal).map_err(io::Error::from)?;
        }
        serialport::Result::Ok(port)
    })??;
    SerialStream::try_from(port)
}

fn is_pseudo_terminal(path: &Path) -> bool {
    if cfg!(any(target_os = "linux", target_os = "android")) {
        // The device number also tells one that a container has under another name.
        let major = path.metadata().map(|device| (device.rdev() >> 8) & 0xfff);
        return matches!(major, Ok(136..=143));
    }
    path.canonicalize().is_ok_and(|path| {
        path.starts_with("/dev/pts") || path.to_string_lossy().starts_with("/dev/ttys")
    })
}

/// Runs `open` without `CAP_SYS_ADMIN`, the capability that overrides `TIOCEXCL`. Each thread has
/// its own capabilities, so it is given up on a thread that ends afterwards.
#[cfg(target_os = "linux")]
fn without_override<T: Send>(open: impl FnOnce() -> T + Send) -> io::Result<T> {
    use rustix::thread::{CapabilitySet, capabilities, set_capabilities};
    let held = capabilities(None).ok();
    let Some(mut sets) = held.filter(|sets| sets.effective.contains(CapabilitySet::SYS_ADMIN))
    else {
        return Ok(open());
    };
    sets.effective.remove(CapabilitySet::SYS_ADMIN);
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, move || {
            if let Err(error) = set_capabilities(None, sets) {
                tracing::warn!("another program's hold on the port would go unnoticed: {error}");
            }
            open()
        })?;
        (thread.join()).map_err(|_| io::Error::other("the serial library has panicked"))
    })
}

#[cfg(not(target_os = "linux"))]
fn without_override<T>(open: impl FnOnce() -> T) -> io::Result<T> {
    Ok(open())
}
