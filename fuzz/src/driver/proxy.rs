//! An arbitrary modem: the emulator, with what it says tampered with.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use meshmodem::link::Port;
use meshmodem::sim::{Modem, SerialStream};
use meshmodem::{Error, ErrorKind, Result};
use meshmodem_wire::{Envelope, Protocol};
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::sync::broadcast;
use wirecheck::properties::{deframe, only_frame};

use crate::input::Input;
use crate::messages::envelope;

/// More than the emulator says at once, so that each read ends with a frame.
const BUFFER: usize = 16 << 10;

/// What is done to a frame. A changed one gets a valid checksum.
#[derive(Clone, Copy, PartialEq)]
pub enum Harm {
    Drop,
    Double,
    Delay,
    /// It comes behind the next frame.
    Swap,
    Overwrite,
    Cut,
    Lengthen,
    /// Any message comes instead.
    Replace,
    /// Any bytes come before it.
    Noise,
    HangUp,
}

pub const HARMS: &[Harm] = {
    use Harm::*;
    &[
        Drop, Double, Delay, Swap, Overwrite, Cut, Lengthen, Replace, Noise, HangUp,
    ]
};

#[derive(Clone)]
struct Order {
    harm: Harm,
    /// How many frames pass first.
    skip: u8,
    /// It then hits every later frame of the same message too.
    lasts: bool,
    argument: Vec<u8>,
}

struct Orders<P: Protocol> {
    waiting: VecDeque<Order>,
    lasting: Vec<(Option<P::Id>, Order)>,
}

impl<P: Protocol> Orders<P> {
    fn for_frame(&mut self, id: Option<P::Id>) -> Option<Order> {
        match self.waiting.front_mut() {
            Some(Order { skip: 0, .. }) => {
                let order = self.waiting.pop_front()?;
                self.lasting
                    .extend(order.lasts.then(|| (id, order.clone())));
                return Some(order);
            }
            Some(order) => order.skip -= 1,
            None => {}
        }
        let lasting = self.lasting.iter().rfind(|each| each.0 == id);
        lasting.map(|each| each.1.clone())
    }
}

#[derive(Clone)]
pub struct Proxy<P: Protocol> {
    pub modem: Modem,
    orders: Arc<Mutex<Orders<P>>>,
    unasked: broadcast::Sender<Vec<u8>>,
}

impl<P: Protocol> Proxy<P> {
    pub fn new(modem: Modem) -> Self {
        let (waiting, lasting) = Default::default();
        Self {
            modem,
            orders: Arc::new(Mutex::new(Orders { waiting, lasting })),
            unasked: broadcast::Sender::new(16),
        }
    }

    /// Queues harm for a frame to come.
    pub fn order(&self, mut input: Input<'_>) {
        self.orders.lock().waiting.push_back(Order {
            harm: input.pick(HARMS),
            skip: input.byte() % 64,
            lasts: input.byte() % 4 == 1,
            argument: input.0.to_vec(),
        });
    }

    /// Sends the host a message at once, if it is connected.
    pub fn say(&self, message: Input<'_>) {
        _ = self.unasked.send(sealed(envelope::<P>(message)));
    }

    pub fn connect(&self) -> Result<Port> {
        let modem = self.modem.connect();
        let modem = modem.map_err(|error| Error::new(ErrorKind::LinkDown, error.to_string()))?;
        let (port, host) = tokio::io::duplex(BUFFER);
        tokio::spawn(self.clone().relay(modem, host));
        Ok(Port::new("the proxy", port))
    }

    async fn relay(self, modem: SerialStream, host: DuplexStream) -> io::Result<()> {
        let (mut from_modem, mut to_modem) = tokio::io::split(modem);
        let (mut from_host, mut to_host) = tokio::io::split(host);
        let (mut unasked, mut held) = (self.unasked.subscribe(), Vec::new());
        let upwards = async {
            let mut bytes = Vec::with_capacity(BUFFER);
            loop {
                tokio::select! {
                    biased;
                    Ok(line) = unasked.recv() => to_host.write_all(&line).await?,
                    read = from_modem.read_buf(&mut bytes) => if read? == 0 {
                        return Ok(());
                    },
                }
                for line in lines::<P>(&bytes) {
                    self.pass(line, &mut held, &mut to_host).await?;
                }
                bytes.clear();
            }
        };
        tokio::select! {
            biased;
            copied = tokio::io::copy(&mut from_host, &mut to_modem) => copied.map(drop),
            ended = upwards => ended,
        }
    }

    async fn pass(
        &self,
        line: &[u8],
        held: &mut Vec<u8>,
        host: &mut (impl AsyncWrite + Unpin),
    ) -> io::Result<()> {
        let frame = only_frame::<P>(line).unwrap_or_default();
        let opened = P::open(&frame).ok();
        let order = (self.orders.lock()).for_frame(opened.as_ref().map(|opened| opened.id));
        let Some(Order { harm, argument, .. }) = order else {
            return host
                .write_all(&[line, &std::mem::take(held)].concat())
                .await;
        };
        let mut argument = Input(&argument);
        let mut payload = opened.as_ref().map_or(line, |each| each.payload).to_vec();
        match harm {
            Harm::Drop => return Ok(()),
            Harm::Double => return host.write_all(&line.repeat(2)).await,
            Harm::Noise => return host.write_all(&[argument.0, line].concat()).await,
            Harm::Replace => return host.write_all(&sealed(envelope::<P>(argument))).await,
            Harm::HangUp => return Err(io::ErrorKind::BrokenPipe.into()),
            Harm::Swap => {
                let earlier = std::mem::replace(held, line.to_vec());
                return host.write_all(&earlier).await;
            }
            Harm::Delay => {
                tokio::time::sleep(Duration::from_millis(100) * argument.byte().into()).await
            }
            Harm::Cut => payload.truncate(argument.byte().into()),
            Harm::Lengthen => payload.extend(argument.0),
            Harm::Overwrite => {
                let at = usize::from(argument.byte()) % payload.len().max(1);
                (payload[at..].iter_mut().zip(argument.0)).for_each(|(old, new)| *old = *new);
            }
        }
        let line = match opened {
            Some(opened) => sealed(Some(Envelope {
                payload: &payload,
                ..opened
            })),
            None => payload,
        };
        host.write_all(&line).await
    }
}

/// The frame, or nothing if the protocol cannot carry it.
fn sealed<P: Protocol>(envelope: Option<Envelope<'_, P>>) -> Vec<u8> {
    let mut line = Vec::new();
    let outcome = envelope.and_then(|envelope| P::seal(envelope, &mut line).ok());
    outcome.map_or_else(Vec::new, |()| line)
}

/// Cuts before each frame. What a boot loader says has none, and stays whole.
fn lines<P: Protocol>(mut bytes: &[u8]) -> Vec<&[u8]> {
    let starts = deframe::<P>([bytes]).into_iter().flatten();
    let starts = [0].into_iter().chain(starts.map(|frame| frame.0 as usize));
    let mut lines: Vec<_> = (starts.rev().filter_map(|at| bytes.split_off(at..)))
        .filter(|line| !line.is_empty())
        .collect();
    lines.reverse();
    lines
}
