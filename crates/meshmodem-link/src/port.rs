//! The byte stream to a modem.

use std::fmt;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use meshmodem_core::config::Line;
use meshmodem_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::bridge::Bridge;
use crate::serial::Serial;

/// A change to a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// The baud rate.
    Baud(u32),
    /// Whether DTR is asserted.
    Dtr(bool),
    /// Whether RTS is asserted.
    Rts(bool),
    /// Whether RTS/CTS flow control is on.
    FlowControl(bool),
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

enum Kind {
    Serial(Box<Serial>),
    Bridge(Box<Bridge>),
    Other(Box<dyn Stream>),
}

/// A serial port, a TCP connection or any other byte stream.
pub struct Port {
    kind: Kind,
    name: String,
    baud: Option<u32>,
}

impl Port {
    /// Opens a serial port for this process alone, as 8N1 at `line`'s rate or else at `baud`.
    pub fn serial(path: &str, baud: u32, line: &Line) -> Result<Self> {
        let baud = line.baud.unwrap_or(baud);
        Ok(Self {
            kind: Kind::Serial(Box::new(Serial::open(path, baud, line)?)),
            name: path.to_owned(),
            baud: Some(baud),
        })
    }

    /// Connects to a raw TCP bridge at `host:port`, and listens to it for a quarter of a second.
    ///
    /// A bridge that speaks Telnet is refused with [`ErrorKind::InvalidConfig`].
    pub async fn tcp(address: &str) -> Result<Self> {
        let mut bridge = Bridge::connect(address).await?;
        let opening = bridge.await_opening().await;
        let port = Self {
            kind: Kind::Bridge(Box::new(bridge)),
            name: address.to_owned(),
            baud: None,
        };
        opening.map_err(|cause| port.lost(&cause))?;
        Ok(port)
    }

    /// Wraps any stream. Error messages call it `name`.
    pub fn new(name: &str, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) -> Self {
        Self {
            kind: Kind::Other(Box::new(stream)),
            name: name.to_owned(),
            baud: None,
        }
    }

    /// The port's name in error messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The baud rate, if it is a serial port.
    pub fn baud(&self) -> Option<u32> {
        self.baud
    }

    /// Changes the line. Only a serial port can, and a pseudo-terminal has no DTR or RTS.
    pub fn control(&mut self, control: Control) -> Result<()> {
        let result = match &mut self.kind {
            Kind::Serial(port) => port.control(control).map_err(|error| error.to_string()),
            _ => Err("it is not a serial port".into()),
        };
        result.map_err(|why| {
            Error::new(
                ErrorKind::Unsupported,
                format!("cannot set {control:?} on {}: {why}", self.name),
            )
        })?;
        if let Control::Baud(baud) = control {
            self.baud = Some(baud);
        }
        Ok(())
    }

    /// The error for a read or write that has failed.
    pub fn lost(&self, cause: &io::Error) -> Error {
        if let Kind::Bridge(bridge) = &self.kind
            && let Some(error) = bridge.explain(&self.name)
        {
            return error;
        }
        let message = match cause.kind() {
            io::ErrorKind::UnexpectedEof => format!("{} has hung up", self.name),
            _ => format!("{} is gone: {cause}", self.name),
        };
        Error::new(ErrorKind::LinkDown, message)
    }

    fn stream(self: Pin<&mut Self>) -> Pin<&mut dyn Stream> {
        match &mut self.get_mut().kind {
            Kind::Serial(port) => Pin::new(&mut port.stream),
            Kind::Bridge(bridge) => Pin::new(&mut **bridge),
            Kind::Other(stream) => Pin::new(&mut **stream),
        }
    }
}

impl AsyncRead for Port {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.stream().poll_read(context, buffer)
    }
}

impl AsyncWrite for Port {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.stream().poll_write(context, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self.kind {
            // The kernel has the bytes already, and waiting for them to leave would block the thread.
            Kind::Serial(_) => Poll::Ready(Ok(())),
            _ => self.stream().poll_flush(context),
        }
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self.kind {
            Kind::Serial(_) => Poll::Ready(Ok(())),
            _ => self.stream().poll_shutdown(context),
        }
    }
}

impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Port({})", self.name)
    }
}
