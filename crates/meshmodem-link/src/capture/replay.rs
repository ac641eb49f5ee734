//! Playing the modem's side of a capture to a driver.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use meshmodem_core::driver::Direction;
use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::framing::Damage;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::task::JoinHandle;

use super::Recorded;
use crate::{Dissected, Dissector, Port, Syntax};

/// How much later than in the capture the driver may send a frame.
const MAX_DELAY: Duration = Duration::from_secs(60);

/// A capture standing in for a modem, so that a run on hardware becomes a test.
///
/// The driver must send the captured requests in their order; secret fields are not compared.
/// The modem's frames follow with their captured delays, which a paused clock skips. Barriers
/// depend on timing, so there may be more or fewer of them.
///
/// A secret that the modem sends is played as zeros, as it was captured. A driver that reads one
/// back and acts on it therefore differs, as a J11 coordinator does with its peers' passwords.
#[derive(Debug)]
pub struct Replay(JoinHandle<Result<()>>);

impl Replay {
    /// Starts playing, and returns the port for the driver.
    pub fn start(frames: Vec<Recorded>, syntax: &Syntax) -> Result<(Port, Self)> {
        let (host, line) = tokio::io::duplex(1 << 16);
        let steps = steps(frames, Describer::new(syntax)?);
        let player = Player {
            line,
            describer: Describer::new(syntax)?,
            unmatched: VecDeque::new(),
            answer: None,
        };
        let port = Port::new("the capture", host);
        Ok((port, Self(tokio::spawn(player.play(steps)))))
    }

    /// Waits until the driver has closed its port, and says where it first differed from the capture.
    pub async fn finish(self) -> Result<()> {
        self.0.await.map_err(differs)?
    }
}

fn differs(what: impl ToString) -> Error {
    Error::new(ErrorKind::Protocol, what.to_string())
}

#[derive(Default)]
struct Message {
    name: &'static str,
    /// Its name and fields, with secrets hidden.
    text: String,
    is_barrier: bool,
    is_request: bool,
}

impl Message {
    fn new(decoded: Result<Dissected, Damage>, syntax: &Syntax) -> Self {
        match decoded {
            Ok(each) => Self {
                name: each.name,
                text: format!("{} {}", each.name, each.fields),
                is_barrier: syntax.is_greeting(&each),
                is_request: each.from == Direction::Host,
            },
            Err(damage) => Self {
                text: damage.to_string(),
                ..Self::default()
            },
        }
    }
}

struct Describer {
    syntax: Syntax,
    dissector: Dissector,
}

impl Describer {
    fn new(syntax: &Syntax) -> Result<Self> {
        Ok(Self {
            syntax: syntax.clone(),
            dissector: syntax.dissector(&[])?,
        })
    }

    /// The messages that these bytes complete.
    fn describe(&mut self, bytes: &[u8]) -> Vec<Message> {
        let (mut messages, syntax) = (Vec::new(), &self.syntax);
        (self.dissector).push(bytes, |decoded| {
            messages.push(Message::new(decoded, syntax))
        });
        messages
    }

    /// The message of a whole frame.
    fn describe_frame(&mut self, frame: &[u8]) -> Message {
        let (mut message, syntax) = (self.describe(frame).pop(), &self.syntax);
        (self.dissector).finish(|decoded| message = Some(Message::new(decoded, syntax)));
        message.unwrap_or_default()
    }
}

/// An intact frame of the capture.
struct Step {
    /// Its place among the serial frames, from 1.
    number: usize,
    /// The time since the step before.
    gap: Duration,
    frame: Recorded,
    message: Message,
}

/// The frames to play. A modem's echo of a request is left out, since the driver may send other barriers.
fn steps(frames: Vec<Recorded>, mut describer: Describer) -> Vec<Step> {
    let (mut steps, mut before) = (Vec::new(), None);
    for (number, frame) in (1..).zip(frames).filter(|(_, it)| !it.bytes.is_empty()) {
        let message = describer.describe_frame(&frame.bytes);
        if frame.from == Direction::Host || !message.is_request {
            let gap = (frame.time).saturating_sub(before.replace(frame.time).unwrap_or(frame.time));
            steps.push(Step {
                number,
                gap,
                frame,
                message,
            });
        }
    }
    // An answer of two frames is played, repeated or omitted as a whole.
    let (answer, end) = (answer_name(&steps), describer.syntax.answer_end);
    steps.dedup_by(|next, step| {
        let is_end = answer == Some(step.message.name) && end == Some(next.message.name);
        if is_end {
            step.frame.bytes.append(&mut next.frame.bytes);
        }
        is_end
    });
    steps
}

/// The name of the barrier's answer. Other frames can come before an answer, so it is taken to be
/// the message that most often follows a barrier.
fn answer_name(steps: &[Step]) -> Option<&'static str> {
    let mut counts = BTreeMap::<&str, usize>::new();
    for (request, next) in steps.iter().zip(steps.iter().skip(1)) {
        if request.message.is_barrier && next.frame.from == Direction::Modem {
            *counts.entry(next.message.name).or_default() += 1;
        }
    }
    let commonest = counts.into_iter().max_by_key(|&(_, count)| count);
    commonest.map(|(name, _)| name)
}

/// What the driver did where the capture has a barrier.
#[derive(PartialEq)]
enum Barrier {
    Sent,
    Omitted,
}

struct Player {
    line: DuplexStream,
    describer: Describer,
    /// What the driver has sent and the capture has not reached.
    unmatched: VecDeque<Message>,
    /// The modem's latest answer to a barrier.
    answer: Option<Vec<u8>>,
}

impl Player {
    async fn play(mut self, steps: Vec<Step>) -> Result<()> {
        let (answer_name, mut unanswered) = (answer_name(&steps), None);
        for step in &steps {
            let (number, message) = (step.number, &step.message);
            if step.frame.from == Direction::Modem {
                let answered = unanswered.take_if(|_| answer_name == Some(message.name));
                if answered.is_some() {
                    self.answer = Some(step.frame.bytes.clone());
                }
                if answered != Some(Barrier::Omitted) {
                    tokio::time::sleep(step.gap).await;
                    self.send_to_driver(&step.frame.bytes).await?;
                }
                continue;
            }
            let limit = step.gap.saturating_add(MAX_DELAY);
            match self.next_from_driver(message.is_barrier, limit).await? {
                Some(sent) if message.is_barrier && sent.is_barrier => {
                    unanswered = Some(Barrier::Sent);
                }
                Some(sent) if message.is_barrier => {
                    self.unmatched.push_front(sent);
                    unanswered = Some(Barrier::Omitted);
                }
                Some(sent) if sent.text == message.text => {}
                sent => {
                    let sent = sent.map_or_else(|| "nothing".into(), |sent| sent.text);
                    return Err(differs(format_args!(
                        "frame {number} is {}, but the driver sent {sent}",
                        message.text
                    )));
                }
            }
        }
        match self.next_from_driver(false, MAX_DELAY).await? {
            Some(Message { text, .. }) => Err(differs(format_args!(
                "the capture has ended, but the driver sent {text}"
            ))),
            None => Ok(()),
        }
    }

    /// The driver's next message. Barriers that the capture lacks are answered on the way.
    async fn next_from_driver(
        &mut self,
        wants_barrier: bool,
        limit: Duration,
    ) -> Result<Option<Message>> {
        loop {
            match (self.unmatched.pop_front(), self.answer.clone()) {
                (Some(sent), Some(answer)) if sent.is_barrier && !wants_barrier => {
                    self.send_to_driver(&answer).await?
                }
                (Some(sent), _) => return Ok(Some(sent)),
                (None, _) => {
                    let mut bytes = Vec::with_capacity(4096);
                    let Ok(Ok(1..)) =
                        tokio::time::timeout(limit, self.line.read_buf(&mut bytes)).await
                    else {
                        return Ok(None);
                    };
                    self.unmatched.extend(self.describer.describe(&bytes));
                }
            }
        }
    }

    async fn send_to_driver(&mut self, frame: &[u8]) -> Result<()> {
        // The driver's requests are read in whatever dialect these frames reveal.
        self.describer.dissector.push(frame, drop);
        self.line
            .write_all(frame)
            .await
            .map_err(|_| differs("the driver closed the port before the capture's end"))
    }
}
