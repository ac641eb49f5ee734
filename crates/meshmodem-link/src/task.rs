//! The task that owns the port.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use meshmodem_core::Error;
use meshmodem_wire::framing::{Damage, Deframer, Frame};
use meshmodem_wire::{Direction, Packet, Protocol};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, sleep_until};

use crate::exchange::restarted;
use crate::link::Shared;
use crate::record::Recorder;
use crate::{Notice, Port};

/// After this much silence, an unfinished frame counts as cut off, and its bytes are searched for
/// whole frames.
const FRAME_TIMEOUT: Duration = Duration::from_millis(500);
/// How long a timeout is delayed while there is input to read. After the host has stalled, the
/// reply is usually in that input.
const TIMEOUT_GRACE: Duration = Duration::from_secs(1);

struct Task<P: Protocol> {
    shared: Arc<Shared<P>>,
    port: Port,
    deframer: P::Deframer,
    unflushed: bool,
}

pub(crate) async fn run<P: Protocol>(shared: Arc<Shared<P>>, port: Port) {
    let mut task = Task {
        shared,
        port,
        deframer: P::Deframer::default(),
        unflushed: false,
    };
    if let Err(cause) = task.serve().await {
        let error = task.port.lost(&cause);
        // The observer is told before the requests fail, so that their callers see the link as down.
        task.shared
            .exchange
            .lock()
            .ended
            .get_or_insert_with(|| error.clone());
        task.shared.notify(Notice::Down(&error));
        task.shared.end(error);
    }
    task.shared.observer.lock().take();
}

impl<P: Protocol> Task<P> {
    async fn serve(&mut self) -> io::Result<()> {
        let shared = self.shared.clone();
        let mut buffer = vec![0; 4096];
        let (mut frame_deadline, mut overdue_since) = (None, None);
        loop {
            self.apply_controls();
            let now = Instant::now();
            let deadline = {
                let mut exchange = shared.exchange.lock();
                if exchange.ended.is_some() {
                    return Ok(());
                }
                if overdue_since
                    .take_if(|since| *since + TIMEOUT_GRACE <= now)
                    .is_some()
                {
                    exchange.expire(now);
                }
                exchange.dispatch(now)
            };
            overdue_since = deadline
                .filter(|&deadline| deadline <= now)
                .map(|_| overdue_since.unwrap_or(now));
            let wake_at = deadline.into_iter().chain(frame_deadline).min();
            tokio::select! {
                biased;
                read = poll_fn(|context| self.transfer(context, &mut buffer)) => {
                    let bytes = buffer.get(..read?).unwrap_or_default();
                    self.deframer.push(bytes, |frame| shared.receive(frame));
                    frame_deadline = self.deframer.is_holding().then(|| Instant::now() + FRAME_TIMEOUT);
                }
                () = shared.wake.notified() => {}
                () = sleep_until(wake_at.unwrap_or(now)), if wake_at.is_some() => {
                    let now = Instant::now();
                    if frame_deadline.take_if(|at| *at <= now).is_some() {
                        self.deframer.flush(|frame| shared.receive(frame));
                    }
                    shared.exchange.lock().expire(now);
                }
            }
        }
    }

    fn apply_controls(&mut self) {
        let controls = std::mem::take(&mut *self.shared.controls.lock());
        for (control, done) in controls {
            _ = done.send(self.port.control(control));
            self.shared.exchange.lock().baud = self.port.baud();
        }
    }

    /// Writes what the port takes, and is ready when bytes have been read.
    fn transfer(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.write(context)?;
        let mut buffer = ReadBuf::new(buffer);
        ready!(Pin::new(&mut self.port).poll_read(context, &mut buffer))?;
        let count = buffer.filled().len();
        *self.shared.last_byte.lock() = buffer.filled().last().copied();
        Recorder::bytes(Direction::Modem, count);
        self.shared
            .bytes_read
            .fetch_add(count as u64, Ordering::Relaxed);
        Poll::Ready(if count == 0 {
            Err(io::ErrorKind::UnexpectedEof.into())
        } else {
            Ok(count)
        })
    }

    fn write(&mut self, context: &mut Context<'_>) -> io::Result<()> {
        let output = &mut self.shared.exchange.lock().output;
        while !output.is_empty() {
            match Pin::new(&mut self.port).poll_write(context, output)? {
                Poll::Ready(0) => return Err(io::ErrorKind::WriteZero.into()),
                Poll::Ready(count) => {
                    Recorder::bytes(Direction::Host, count);
                    output.drain(..count.min(output.len()));
                    self.unflushed = true;
                }
                Poll::Pending => break,
            }
        }
        if self.unflushed {
            self.unflushed = Pin::new(&mut self.port).poll_flush(context)?.is_pending();
        }
        Ok(())
    }
}

impl<P: Protocol> Shared<P> {
    fn receive(&self, frame: Result<Frame<'_>, Damage>) {
        let mut exchange = self.exchange.lock();
        let (packet, frame) =
            match frame.and_then(|frame| Ok((frame.decode::<P>(&exchange.dialect)?, frame))) {
                Ok(decoded) => decoded,
                Err(damage) => {
                    if let Ok(Ok(envelope)) = frame.map(|frame| P::open(frame.bytes)) {
                        exchange.receive_malformed(&envelope, Instant::now());
                    }
                    return self.recorder.damage::<P>(&damage);
                }
            };
        self.recorder
            .packet(Direction::Modem, &packet, &exchange.dialect, || {
                P::Deframer::restore(frame)
            });
        // A line that echoes gives our own requests back.
        if packet.declaration().from == Direction::Host || exchange.ended.is_some() {
            return;
        }
        let Some(packet) = exchange.assemble(packet) else {
            return;
        };
        let received = exchange.receive(&packet, frame.length, Instant::now());
        drop(exchange);

        if received.is_reply {
            self.notify(Notice::Reply(&packet));
            if let Some(reply_to) = received.reply_to {
                _ = reply_to.send(Ok(packet));
            }
        } else if received.is_reset {
            let error = restarted();
            self.notify(Notice::Down(&error));
            self.publish(Ok(packet));
            self.publish(Err(error));
        } else {
            self.notify(Notice::Indication(&packet));
            self.publish(Ok(packet));
        }
    }

    fn notify(&self, notice: Notice<'_, P>) {
        if let Some(observer) = &mut *self.observer.lock() {
            observer(notice);
        }
    }

    fn publish(&self, item: Result<Packet<P>, Error>) {
        if let Some(subscribers) = self
            .subscribers
            .lock()
            .as_ref()
            .filter(|all| all.receiver_count() > 0)
        {
            _ = subscribers.send(item.map(Arc::new));
        }
    }
}
