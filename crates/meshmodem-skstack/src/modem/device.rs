//! Being the device of a smart meter, or of another dongle.

use std::sync::Arc;

use meshmodem_core::driver::is_retryable_join;
use meshmodem_core::{
    Departure, Effort, Error, ErrorKind, Eui64, Membership, Network, Result, Scan, State,
};
use parking_lot::Mutex;

use super::dongle::{Dongle, Tuning};
use super::scan::Scanner;
use super::setup::{self, radio_channel};
use crate::wire::{Event, EventCode};

#[derive(Debug)]
pub(super) struct Device {
    dongle: Arc<Dongle>,
    /// The network that it is in once the authentication under way succeeds.
    pending: Mutex<Option<Membership>>,
}

impl Device {
    pub(super) fn new(dongle: Arc<Dongle>) -> Self {
        Self {
            dongle,
            pending: Mutex::default(),
        }
    }

    pub(super) async fn join(&self, network: &Network) -> Result<Membership> {
        let context = &self.dongle.context;
        context.require_joiner()?;
        setup::password(&context.config)?;
        let (tuning, coordinator) = self.locate(network).await?;
        self.enter(tuning, coordinator).await
    }

    /// Joins the last meter without a scan. It gives `None` if a scan must look for the meter after all.
    pub(super) async fn join_known_meter(&self) -> Result<Option<Membership>> {
        let dongle = &*self.dongle;
        let (pan_id, meter) =
            (dongle.context.saved).read(|stored| (stored.pan_id, stored.coordinator));
        let pan_id = pan_id.filter(|&id| dongle.info.pan_id.is_none_or(|wanted| wanted == id));
        let (Some(pan_id), Some(channel), Some(meter), State::Idle) =
            (pan_id, dongle.known_channel(), meter, dongle.hub().state())
        else {
            return Ok(None);
        };
        match self.enter(Tuning { pan_id, channel }, meter).await {
            Err(error) if is_retryable_join(&error) => Ok(None),
            // The id may be that of another meter now. Only the meter that has it answers a scan.
            Err(error) if error.kind() == ErrorKind::AuthenticationFailed => {
                let found = Scanner(dongle).discover(&Scan::new(Effort::Normal)).await?;
                match found.iter().any(|each| each.eui64 == Some(meter)) {
                    true => Err(error),
                    false => Ok(None),
                }
            }
            outcome => outcome.map(Some),
        }
    }

    async fn enter(&self, tuning: Tuning, coordinator: Eui64) -> Result<Membership> {
        let (dongle, context) = (&*self.dongle, &self.dongle.context);
        let membership = dongle.membership(tuning, coordinator);
        match dongle.hub().state() {
            State::Joined(present) if present == membership => return Ok(present),
            State::Joined(_) => self.leave().await?,
            _ => {}
        }
        let attempt = async {
            dongle.prepare(tuning).await?;
            *self.pending.lock() = Some(membership);
            dongle.client.join(membership.coordinator).await
        };
        let attempt = async {
            let outcome = dongle.checked(attempt).await;
            self.pending.lock().take();
            if outcome.is_err() {
                dongle.note_unknown_state();
            }
            // If the port's task has reported success, the join stands even if its `OK` was lost.
            outcome
                .map(|()| membership)
                .or_else(|error| dongle.hub().membership().map_err(|_| error))
        };
        dongle.hub().joining(attempt).await?;
        context.saved.update(|stored| {
            (stored.pan_id, stored.channel) = (Some(membership.pan_id), membership.channel);
            stored.coordinator = Some(coordinator);
        });
        Ok(membership)
    }

    /// The network's place and coordinator. What neither it nor the state names is scanned for.
    async fn locate(&self, network: &Network) -> Result<(Tuning, Eui64)> {
        let (dongle, pan_id) = (&*self.dongle, network.pan_id);
        let stored = (dongle.context.saved)
            .read(|stored| stored.coordinator.filter(|_| stored.pan_id == Some(pan_id)));
        let channel = network.channel.map(radio_channel).transpose()?;
        if let Some((channel, coordinator)) = channel
            .or(dongle.known_channel())
            .zip(network.eui64.or(stored))
        {
            return Ok((Tuning { pan_id, channel }, coordinator));
        }
        let found = Scanner(dongle).discover(&Scan::new(Effort::Normal)).await?;
        let found = found.iter().find(|each| each.pan_id == pan_id);
        let (channel, coordinator) =
            found
                .and_then(|it| it.channel.zip(it.eui64))
                .ok_or_else(|| {
                    Error::new(
                        ErrorKind::NoNetwork,
                        format!("PAN {pan_id} was not found on any channel"),
                    )
                })?;
        Ok((
            Tuning {
                pan_id,
                channel: radio_channel(channel)?,
            },
            coordinator,
        ))
    }

    /// Ends the session, also one that an earlier host has left open. If that fails, the dongle is restarted.
    pub(super) async fn leave(&self) -> Result<()> {
        let dongle = &*self.dongle;
        // The state changes first, so that the end of our own session is not reported as a loss.
        dongle.hub().left(Departure::Voluntary);
        match dongle.client.terminate().await {
            Ok(()) => Ok(()),
            Err(_) => dongle.restart().await,
        }
    }

    /// An event about the session. It runs on the port's task, since data can follow a join at once.
    pub(super) fn on_session_event(&self, event: &Event) {
        let (dongle, hub) = (&*self.dongle, self.dongle.hub());
        match event.code {
            EventCode::AUTHENTICATED => self
                .pending
                .lock()
                .take()
                .into_iter()
                .for_each(|it| hub.joined(it)),
            // The dongle now renews the session by itself.
            EventCode::SESSION_EXPIRED => {}
            // A coordinator that stops its network ends the session in the same way as for a kick.
            EventCode::TERMINATION_REQUESTED if !dongle.setup.is_route_b => {
                hub.left(Departure::Kicked)
            }
            _ => hub.left(Departure::Lost),
        }
    }
}
