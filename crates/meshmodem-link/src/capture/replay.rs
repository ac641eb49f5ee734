//! Playing the modem's side of a capture to a driver.

use std::collections::VecDeque;
use std::time::Duration;

use meshmodem_core::driver::Direction;
use meshmodem_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::task::JoinHandle;

use super::Recorded;
use crate::{Dissector, Port, Syntax};

/// How much later than in the capture the driver may send a frame.
const PATIENCE: Duration = Duration::from_secs(60);

/// A capture standing in for a modem, so that a run on hardware becomes a test.
///
/// The driver must send the captured requests in their order; secret fields are not compared.
/// The modem's frames follow with their captured delays, which a paused clock skips. Barriers
/// depend on timing, so there may be more or fewer of them.
#[derive(Debug)]
pub struct Replay(JoinHandle<Result<()>>);

impl Replay {
    /// Starts playing, and returns the port for the driver.
    pub fn start(frames: Vec<Recorded>, syntax: &Syntax) -> Result<(Port, Self)> {
        let (host, line) = tokio::io::duplex(1 << 16);
        let mut player = Player {
            line,
            captured: syntax.dissector(&[])?,
            live: syntax.dissector(&[])?,
            heard: VecDeque::new(),
            barrier: None,
        };
        let barrier = describe(&mut syntax.dissector(&[])?, syntax.greeting()).pop();
        Ok((
            Port::new("the capture", host),
            Self(tokio::spawn(
                async move { player.play(&frames, barrier).await },
            )),
        ))
    }

    /// Waits until the driver has closed its port, and says where it first differed from the capture.
    pub async fn finish(self) -> Result<()> {
        self.0.await.map_err(differs)?
    }
}

fn differs(what: impl ToString) -> Error {
    Error::new(ErrorKind::Protocol, what.to_string())
}

/// Each message in `bytes`, as text in which secrets are hidden.
fn describe(dissector: &mut Dissector, bytes: &[u8]) -> Vec<String> {
    let mut messages = Vec::new();
    dissector.push(bytes, |message| {
        messages.push(message.map_or_else(
            |damage| damage.to_string(),
            |each| format!("{} {}", each.name, each.fields),
        ));
    });
    messages
}

struct Player {
    line: DuplexStream,
    captured: Dissector,
    live: Dissector,
    /// What the driver has sent and the capture has not reached.
    heard: VecDeque<String>,
    /// The last barrier of the capture, and the modem's answer to it.
    barrier: Option<(String, Vec<u8>)>,
}

impl Player {
    async fn play(&mut self, frames: &[Recorded], greeting: Option<String>) -> Result<()> {
        let name = |message: &str| message.split_once(" {").map(|(name, _)| name.to_owned());
        let (mut skip_answer, mut unanswered) = (false, None);
        let mut before = frames.first().map(|frame| frame.time).unwrap_or_default();
        for (number, frame) in (1..)
            .zip(frames)
            .filter(|(_, frame)| !frame.bytes.is_empty())
        {
            let gap = frame
                .time
                .saturating_sub(std::mem::replace(&mut before, frame.time));
            let message = describe(&mut self.captured, &frame.bytes).concat();
            if frame.from == Direction::Modem {
                if let Some(request) = unanswered.take() {
                    self.barrier = Some((request, frame.bytes.clone()));
                }
                if !std::mem::take(&mut skip_answer) {
                    tokio::time::sleep(gap).await;
                    self.say(&frame.bytes).await?;
                }
                continue;
            }
            let is_barrier = greeting
                .as_deref()
                .is_some_and(|greeting| name(greeting) == name(&message));
            match self.hear(&message, gap.saturating_add(PATIENCE)).await? {
                Some(sent) if sent == message => unanswered = is_barrier.then_some(message),
                Some(sent)
                    if self
                        .barrier
                        .as_ref()
                        .is_some_and(|barrier| barrier.0 == message) =>
                {
                    self.heard.push_front(sent);
                    skip_answer = true;
                }
                sent => {
                    let sent = sent.unwrap_or_else(|| "nothing".into());
                    return Err(differs(format_args!(
                        "frame {number} is {message}, but the driver sent {sent}"
                    )));
                }
            }
        }
        match self.hear("", PATIENCE).await? {
            Some(sent) => Err(differs(format_args!(
                "the capture has ended, but the driver sent {sent}"
            ))),
            None => Ok(()),
        }
    }

    /// The driver's next message. Barriers that the capture lacks are answered on the way.
    async fn hear(&mut self, expected: &str, limit: Duration) -> Result<Option<String>> {
        loop {
            match (self.heard.pop_front(), self.barrier.clone()) {
                (Some(sent), Some((barrier, answer))) if sent == barrier && sent != expected => {
                    self.say(&answer).await?
                }
                (Some(sent), _) => return Ok(Some(sent)),
                (None, _) => {
                    let mut bytes = Vec::with_capacity(4096);
                    let Ok(Ok(1..)) =
                        tokio::time::timeout(limit, self.line.read_buf(&mut bytes)).await
                    else {
                        return Ok(None);
                    };
                    self.heard.extend(describe(&mut self.live, &bytes));
                }
            }
        }
    }

    async fn say(&mut self, frame: &[u8]) -> Result<()> {
        // The driver's requests are read in whatever dialect these frames reveal.
        self.live.push(frame, drop);
        self.line
            .write_all(frame)
            .await
            .map_err(|_| differs("the driver closed the port before the capture's end"))
    }
}
