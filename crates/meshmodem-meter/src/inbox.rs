//! Receiving from the meter, also while nobody is reading it, since an INFC wants its answer then.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;

use meshmodem_core::{Error, ErrorKind, MeshModem, Result, State, UdpSocket};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use crate::frame::{Frame, PORT};

/// How many frames are kept. It fills only with reports between readings, which nobody needs.
const CAPACITY: usize = 64;

type Receiving = Pin<Box<dyn Future<Output = ()> + Send>>;

/// The meter's frames, which a task of its own receives.
pub(crate) struct Inbox {
    frames: mpsc::Receiver<Result<Frame>>,
    /// The task's work, which holds the socket. An aborted task lets go only when it is next
    /// scheduled, so the work is kept here, where dropping it frees the port at once.
    receiving: Arc<Mutex<Option<Receiving>>>,
    task: AbortHandle,
}

impl Inbox {
    pub(crate) fn start(modem: Arc<dyn MeshModem>, socket: Arc<UdpSocket>) -> Self {
        let (sender, frames) = mpsc::channel(CAPACITY);
        let work: Receiving = Box::pin(async move {
            let Err(error) = receive(&*modem, &socket, &sender).await;
            // Every later call is to get the reason too.
            while sender.send(Err(error.clone())).await.is_ok() {}
        });
        let receiving = Arc::new(Mutex::new(Some(work)));
        let shared = receiving.clone();
        let task = tokio::spawn(poll_fn(move |context| match &mut *shared.lock() {
            Some(work) => work.as_mut().poll(context),
            None => Poll::Ready(()),
        }));
        Self {
            frames,
            receiving,
            task: task.abort_handle(),
        }
    }

    /// Discards the frames that have come so far, and says whether the announcement was among them.
    pub(crate) fn clear(&mut self) -> bool {
        let mut has_announcement = false;
        while let Ok(Ok(frame)) = self.frames.try_recv() {
            has_announcement |= frame.is_announcement();
        }
        has_announcement
    }

    /// The next frame that is `wanted`. Those before it are discarded.
    pub(crate) async fn wait_for(&mut self, wanted: impl Fn(&Frame) -> bool) -> Result<Frame> {
        while let Some(frame) = self.frames.recv().await.transpose()? {
            if wanted(&frame) {
                return Ok(frame);
            }
        }
        Err(Error::new(
            ErrorKind::Closed,
            "the runtime that bound the meter has stopped",
        ))
    }
}

async fn receive(
    modem: &dyn MeshModem,
    socket: &UdpSocket,
    frames: &mpsc::Sender<Result<Frame>>,
) -> Result<std::convert::Infallible> {
    loop {
        let datagram = socket.recv_from().await?;
        let sender = *datagram.from.ip();
        // The announcement can arrive before the join is reported.
        let is_stranger =
            matches!(modem.state(), State::Joined(network) if network.coordinator != sender);
        let Some(frame) = Frame::decode(&datagram.payload).filter(|_| !is_stranger) else {
            continue;
        };
        if let Some(Ok(confirmation)) = frame.confirmation().map(|frame| frame.encode()) {
            // A confirmation that is not sent is no worse than one that is lost on the way.
            _ = socket.send_to(&confirmation, (sender, PORT)).await;
        }
        _ = frames.try_send(Ok(frame));
    }
}

impl Drop for Inbox {
    fn drop(&mut self) {
        self.receiving.lock().take();
        self.task.abort();
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Inbox({} frames)", self.frames.len())
    }
}
