//! A connection to a serial-over-TCP bridge, which must pass plain bytes.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};

use crate::last_words::LastWords;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a bridge gets to speak first, besides the time that connecting took.
const OPENING_WAIT: Duration = Duration::from_millis(250);
/// The most that a slow connection adds to that.
const MAX_ROUND_TRIP: Duration = Duration::from_secs(2);
/// How many of the first bytes are searched for Telnet's negotiation, which may follow a banner.
const OPENING_LENGTH: usize = 1024;

pub(crate) struct Bridge {
    stream: TcpStream,
    /// The first bytes that the bridge has sent.
    opening: Vec<u8>,
    /// What arrived during [`Bridge::await_opening`], and is still to be read.
    unread: Vec<u8>,
    last_words: LastWords,
    connecting_took: Duration,
}

impl Bridge {
    pub(crate) async fn connect(address: &str) -> Result<Self> {
        let start = Instant::now();
        let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await;
        let stream = stream
            .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
            .and_then(|stream| stream.set_nodelay(true).map(|()| stream))
            .map_err(|error| {
                let message = format!(
                    "cannot connect to {address}: {error}; check that the bridge is running"
                );
                Error::cannot_open(message, true)
            })?;
        Ok(Self {
            stream,
            opening: Vec::new(),
            unread: Vec::new(),
            last_words: LastWords::default(),
            connecting_took: start.elapsed(),
        })
    }

    /// Listens before anything is written, and fails if the bridge speaks Telnet or hangs up.
    pub(crate) async fn await_opening(&mut self) -> io::Result<()> {
        let wait = OPENING_WAIT + self.connecting_took.min(MAX_ROUND_TRIP);
        let mut heard = Vec::with_capacity(OPENING_LENGTH);
        let listen = async {
            while heard.len() < OPENING_LENGTH {
                if self.read_buf(&mut heard).await? == 0 {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            Ok(())
        };
        let outcome = timeout(wait, listen).await.unwrap_or(Ok(()));
        self.unread = heard;
        outcome
    }

    /// The error for a failed read or write, if the bridge has given a reason.
    pub(crate) fn explain(&self, address: &str) -> Option<Error> {
        if is_telnet(&self.opening) {
            let port = address.rsplit(':').next().unwrap_or_default();
            let message = format!(
                "the bridge at {address} speaks Telnet, which damages a modem's bytes: make it raw. \
                In ser2net.yaml that is `accepter: tcp,{port}`, without `telnet`"
            );
            return Some(Error::new(ErrorKind::InvalidConfig, message));
        }
        let message = format!(
            "{address} has hung up, saying {:?}",
            self.last_words.quote()?
        );
        Some(Error::new(ErrorKind::LinkDown, message))
    }

    fn note(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.last_words.hear(bytes);
        let room = OPENING_LENGTH.saturating_sub(self.opening.len());
        self.opening.extend(bytes.iter().take(room));
        match is_telnet(&self.opening) {
            true => Err(io::ErrorKind::InvalidData.into()),
            false => Ok(()),
        }
    }
}

/// Whether the first thing after any text is IAC with WILL, WONT, DO or DONT (RFC 854), for one
/// of the assigned options.
fn is_telnet(opening: &[u8]) -> bool {
    let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let banner = opening.iter().take_while(is_text).count();
    matches!(opening.get(banner..), Some([0xff, 0xfb..=0xfe, 0..=49, ..]))
}

impl AsyncRead for Bridge {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if !self.unread.is_empty() {
            let count = self.unread.len().min(buffer.remaining());
            buffer.put_slice(self.unread.drain(..count).as_slice());
            return Poll::Ready(Ok(()));
        }
        let start = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        Poll::Ready(self.note(buffer.filled().get(start..).unwrap_or_default()))
    }
}

impl AsyncWrite for Bridge {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = ready!(Pin::new(&mut self.stream).poll_write(context, bytes));
        // A write can fail before the bridge's last words have been read.
        if outcome.is_err() {
            let mut rest = Vec::with_capacity(OPENING_LENGTH);
            _ = self.stream.try_read_buf(&mut rest);
            self.note(&rest)?;
        }
        Poll::Ready(outcome)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
