//! The host's end of a serial line.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::Modem;
use crate::engine::{Connection, NodeId, World};

/// An open serial port of an emulated modem, from [`Modem::connect`].
///
/// After a hang-up, reading finds the end of the stream and writing fails.
#[derive(Debug)]
pub struct SerialStream {
    pub(crate) modem: Modem,
    pub(crate) connection: Connection,
}

impl SerialStream {
    /// Tries to read or write, and waits if `attempt` gives nothing. `None` is a hang-up.
    fn poll<T>(
        &self,
        cx: &mut Context<'_>,
        is_writer: bool,
        attempt: impl FnOnce(&mut World, NodeId) -> Option<T>,
    ) -> Poll<Option<T>> {
        // The modem answers within the call, so without this a busy host would never yield.
        let budget = ready!(tokio::task::coop::poll_proceed(cx));
        let node = self.modem.node;
        let done = ready!(self.modem.runtime.with(|state| {
            if state.stopped || !state.world.env.node(node).line.is_open(self.connection) {
                return Poll::Ready(None);
            }
            let done = attempt(&mut state.world, node);
            if done.is_some() {
                return Poll::Ready(done);
            }
            let [reader, writer] = state.wakers.entry(node).or_default();
            *(if is_writer { writer } else { reader }) = Some(cx.waker().clone());
            Poll::Pending
        }));
        budget.made_progress();
        Poll::Ready(done)
    }
}

impl AsyncRead for SerialStream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let piece = self.poll(cx, false, |world, node| {
            world.env.node(node).line.read(buf.remaining())
        });
        buf.put_slice(&ready!(piece).unwrap_or_default());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for SerialStream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = self.poll(cx, true, |world, node| {
            let room = world.env.node(node).line.room();
            let bytes = bytes.get(..room).unwrap_or(bytes);
            (room > 0).then(|| {
                world.write(node, bytes.to_vec());
                bytes.len()
            })
        });
        written.map(|written| written.ok_or_else(|| io::ErrorKind::BrokenPipe.into()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}

impl Drop for SerialStream {
    fn drop(&mut self) {
        self.modem.runtime.with(|state| {
            let line = &mut state.world.env.node(self.modem.node).line;
            if line.is_open(self.connection) {
                line.hang_up();
            }
        });
    }
}
