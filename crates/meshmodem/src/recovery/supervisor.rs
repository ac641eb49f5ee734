//! The one task that decides which network the modem is in.
//!
//! It carries out commands in the order of their calls. Between them it reopens a modem that is
//! down, and returns to the membership that was last achieved.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Departure, Membership, Network, Result, Start, State};
use tokio::sync::{mpsc, oneshot};

use super::backoff::Backoff;
use super::driver_slot::DriverSlot;
use super::rejoin::{DesiredNetwork, Rejoiner};

pub(super) type Reply<T> = oneshot::Sender<Result<T>>;

/// How the application asks to get into a network.
#[derive(Clone, Debug)]
pub(super) enum Entry {
    Connect,
    Join(Network),
    Start(Start),
}

#[derive(Debug)]
pub(super) enum Command {
    Enter(Entry, Reply<Membership>),
    Leave(Reply<()>),
    Reset(Reply<()>),
    /// The keepalive has found that this network's coordinator does not answer.
    GiveUp(Membership),
}

pub(super) struct Supervisor {
    slot: Arc<DriverSlot>,
    commands: mpsc::Receiver<Command>,
    /// The latest request since the last leave or reset. Its join can succeed after its call has
    /// been cancelled.
    entry: Option<Entry>,
    desired: Option<DesiredNetwork>,
    /// A leave has failed, so the modem may still be running its network when it is back.
    owes_leave: bool,
    reopening: Backoff,
    rejoiner: Rejoiner,
}

impl Supervisor {
    pub(super) fn new(slot: Arc<DriverSlot>, commands: mpsc::Receiver<Command>) -> Self {
        // Modems that lose power together must not all come back in step.
        let seed = u64::from_be_bytes(slot.current().info().eui64.0);
        Self {
            slot,
            commands,
            entry: None,
            desired: None,
            owes_leave: false,
            reopening: Backoff::new(Duration::from_millis(100), Duration::from_secs(10), seed),
            rejoiner: Rejoiner::new(seed),
        }
    }

    /// Runs until it is dropped.
    pub(super) async fn run(mut self) {
        let slot = self.slot.clone();
        let recovers = slot.context.config.recovery;
        loop {
            let state = slot.hub().state();
            self.note_membership(state);
            let command = match state {
                State::Down if recovers => self.reopen().await,
                _ => {
                    let desired = self
                        .desired
                        .as_ref()
                        .filter(|_| recovers && state == State::Idle);
                    let rejoiner = &mut self.rejoiner;
                    let next_step = async {
                        match desired {
                            Some(desired) => {
                                closing_if_down(&slot, rejoiner.attempt(&slot, desired)).await
                            }
                            None => _ = slot.hub().wait_for(|next| *next != state).await,
                        }
                    };
                    tokio::select! {
                        biased;
                        Some(command) = self.commands.recv() => Some(command),
                        () = next_step => None,
                    }
                }
            };
            if let Some(command) = command {
                self.execute(command).await;
            }
        }
    }

    fn note_membership(&mut self, state: State) {
        if let (Some(entry), State::Joined(membership)) = (&self.entry, state) {
            let chosen = match entry {
                Entry::Join(network) => Some(network.clone()),
                _ => None,
            };
            let earlier = self.desired.take().and_then(|desired| desired.chosen);
            let mut named = chosen.into_iter().chain(earlier);
            let chosen = named.find(|network| network.pan_id == membership.pan_id);
            self.desired = Some(DesiredNetwork { membership, chosen });
            self.rejoiner.note_success();
        }
    }

    /// Makes one attempt to reopen the modem. Commands that come while it is down fail at once.
    /// One that comes when it is up again is returned.
    async fn reopen(&mut self) -> Option<Command> {
        let (slot, pause) = (self.slot.clone(), self.reopening.next());
        let mut attempt = pin!(async {
            slot.release().await;
            tokio::time::sleep(pause).await;
            if let Err(error) = slot.reopen().await {
                tracing::info!("cannot reopen the modem yet: {error}");
            }
        });
        let waiting = loop {
            tokio::select! {
                biased;
                () = &mut attempt => break None,
                Some(command) = self.commands.recv() => match slot.hub().require_up() {
                    Err(outage) => self.refuse(command, outage),
                    Ok(()) => {
                        attempt.await;
                        break Some(command);
                    }
                },
            }
        };
        self.reopening.note_attempt();
        if self.owes_leave
            && let Err(error) = self.leave().await
        {
            tracing::info!("the modem may not have left its network yet: {error}");
        }
        waiting
    }

    fn refuse(&mut self, command: Command, outage: meshmodem_core::Error) {
        match command {
            Command::Enter(_, reply) => _ = reply.send(Err(outage)),
            Command::Leave(reply) => {
                (self.entry, self.desired, self.owes_leave) = (None, None, true);
                _ = reply.send(Err(outage));
            }
            Command::Reset(reply) => _ = reply.send(Err(outage)),
            Command::GiveUp(_) => {}
        }
    }

    async fn execute(&mut self, command: Command) {
        let slot = self.slot.clone();
        // A join whose caller was cancelled may have succeeded just now.
        self.note_membership(slot.hub().state());
        match command {
            Command::Enter(entry, mut reply) => {
                tokio::select! {
                    biased;
                    () = reply.closed() => {}
                    outcome = closing_if_down(&slot, self.enter(entry)) => {
                        _ = reply.send(outcome);
                    }
                }
            }
            Command::Leave(reply) => _ = reply.send(closing_if_down(&slot, self.leave()).await),
            Command::Reset(reply) => _ = reply.send(closing_if_down(&slot, self.reset()).await),
            Command::GiveUp(membership) if slot.hub().state() == State::Joined(membership) => {
                slot.hub().left(Departure::Lost);
                if let Err(error) = closing_if_down(&slot, slot.current().reset()).await {
                    slot.hub().down(error);
                }
            }
            Command::GiveUp(_) => {}
        }
    }

    async fn enter(&mut self, entry: Entry) -> Result<Membership> {
        let modem = self.slot.serving().await?;
        (self.entry, self.owes_leave) = (Some(entry.clone()), false);
        let attempt = match &entry {
            Entry::Connect => modem.connect(),
            Entry::Join(network) => modem.join(network),
            Entry::Start(start) => modem.start_network(start.clone()),
        };
        let membership = self.slot.enter(&*modem, attempt).await?;
        // The modem may be down again already, and the membership has been achieved all the same.
        self.note_membership(State::Joined(membership));
        Ok(membership)
    }

    async fn leave(&mut self) -> Result<()> {
        (self.entry, self.desired, self.owes_leave) = (None, None, true);
        let modem = self.slot.serving().await?;
        modem.leave().await?;
        self.owes_leave = false;
        self.slot.settings.replay(&*modem).await
    }

    /// A reset that fails changes nothing about the network to return to, or the settings.
    async fn reset(&mut self) -> Result<()> {
        let slot = &self.slot;
        if slot.hub().state() == State::Down && !slot.context.config.recovery {
            slot.release().await;
            slot.reopen().await?;
        }
        slot.serving().await?.reset().await?;
        slot.settings.clear().await;
        (self.entry, self.desired, self.owes_leave) = (None, None, false);
        Ok(())
    }
}

/// Runs a call on the driver. If the modem goes down meanwhile, closing the driver ends the call,
/// which could otherwise wait minutes for a silent modem and hold up its reopening.
async fn closing_if_down<T>(slot: &DriverSlot, call: impl Future<Output = T>) -> T {
    let mut call = pin!(call);
    tokio::select! {
        biased;
        outcome = &mut call => outcome,
        () = slot.wait_until_down(), if slot.context.config.recovery => tokio::join!(call, slot.release()).0,
    }
}
