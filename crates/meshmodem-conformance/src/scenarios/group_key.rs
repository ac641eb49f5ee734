//! Changing the group key shuts out a kicked device, even one that has not heard of its kick.

use std::time::Duration;

use meshmodem_core::{ALL_NODES, Capabilities, Config};
use tokio::time::{sleep, timeout};

use super::admission::gets_in;
use super::network::leave_and_notify;
use crate::check::{Assertions, StepResult};
use crate::endpoint::{Endpoint, PORT};
use crate::faults::{Fault, OUT_OF_REACH};
use crate::fixture::{Fixture, listing};

/// By this time a rekey has reached a device in range, and has not given up on one out of range.
const MID_REKEY: Duration = Duration::from_secs(3);
/// By this time a modem has ended the step of a rekey that its earlier host had asked for. A G3 modem
/// also routes again to a neighbour that it has blacklisted, for ten minutes, for not answering.
const SETTLING_TIME: Duration = Duration::from_secs(11 * 60);

/// A coordinator with two devices, of which one is to be kicked.
struct Trio {
    coordinator: Endpoint,
    member: Endpoint,
    kicked: Endpoint,
}

impl Trio {
    async fn join(fixture: &Fixture<'_>) -> StepResult<Self> {
        fixture.faults.needs(OUT_OF_REACH).await?;
        let (pair, second) = fixture.idle_with_second_device().await?;
        pair.coordinator.needs(Capabilities::REKEY)?;
        pair.connect().await?;
        second.connect_to(&pair.coordinator).await?;
        // A driver that goes through its peers in order hands a new key to the kicked device first.
        let mut devices = [pair.device, second];
        devices.sort_by_key(Endpoint::eui64);
        let [kicked, member] = devices;
        Ok(Self {
            coordinator: pair.coordinator,
            member,
            kicked,
        })
    }

    /// Cuts both links of one of the devices.
    async fn isolate(&self, fixture: &Fixture<'_>, device: &Endpoint) -> StepResult {
        let between_devices = Fault::LinkCut(self.member.seat, self.kicked.seat);
        fixture.faults.begin(between_devices).await?;
        let to_coordinator = Fault::LinkCut(device.seat, self.coordinator.seat);
        fixture.faults.begin(to_coordinator).await
    }

    /// Kicks the device while it is out of reach, and then changes the key once.
    async fn kick_unheard_and_rekey(&self, fixture: &Fixture<'_>) -> StepResult {
        let (coordinator, membership) = (&self.coordinator, self.kicked.membership()?);
        self.isolate(fixture, &self.kicked).await?;
        let kick = coordinator.modem.kick(self.kicked.eui64());
        coordinator.succeeds("kick", kick).await?;
        coordinator.rekey().await?;
        self.kicked.has_stayed(membership).await
    }

    /// Brings the kicked device back in reach, where no multicast may pass to it or from it.
    async fn is_shut_out(&self, fixture: &Fixture<'_>, when: &str) -> StepResult {
        let at_coordinator = self.coordinator.bind(PORT).await?;
        let (at_member, at_kicked) = (self.member.bind(PORT).await?, self.kicked.bind(PORT).await?);
        let everybody = at_member.at(ALL_NODES);
        fixture.faults.end_all().await?;

        at_kicked.try_send(b"intruder", everybody).await?;
        let what = format!("a kicked device's multicast {when}");
        at_member.gets_nothing(&what).await?;
        at_coordinator.gets_nothing(&what).await?;

        at_coordinator
            .reaches_at(&at_member, everybody, b"members only")
            .await?;
        at_kicked
            .gets_nothing(&format!("the network's multicast {when}"))
            .await
    }
}

pub(super) async fn old_key(fixture: &Fixture<'_>) -> StepResult {
    let trio = Trio::join(fixture).await?;
    let Trio {
        coordinator,
        member,
        kicked,
    } = &trio;
    // Multicast passes to and from the device for as long as its key is good.
    let (at_coordinator, at_kicked) = (coordinator.bind(PORT).await?, kicked.bind(PORT).await?);
    for (sender, receiver) in [(&at_coordinator, &at_kicked), (&at_kicked, &at_coordinator)] {
        sender
            .reaches_at(receiver, receiver.at(ALL_NODES), b"member")
            .await?;
    }
    drop((at_coordinator, at_kicked));

    trio.kick_unheard_and_rekey(fixture).await?;
    trio.is_shut_out(fixture, "after rekey").await?;

    // A coordinator that took up the old key again would relay the multicast under the new one.
    trio.isolate(fixture, kicked).await?;
    member.reset().await?;
    coordinator.reset().await?;
    coordinator.connect().await?;
    member.connect_to(coordinator).await?;
    trio.is_shut_out(fixture, "after resets").await
}

pub(super) async fn interrupted(fixture: &Fixture<'_>) -> StepResult {
    let mut trio = Trio::join(fixture).await?;
    // The rekey waits for the device that is out of reach, and the host restarts meanwhile.
    trio.isolate(fixture, &trio.member).await?;
    _ = timeout(MID_REKEY, trio.coordinator.modem.rekey()).await;
    let lists = [&trio.member, &trio.kicked].map(listing);
    let list_both = |config: &mut Config| lists.into_iter().for_each(|list| list(config));
    fixture.reopen(&mut trio.coordinator, list_both).await?;
    fixture.faults.end_all().await?;
    trio.coordinator.connect().await?;
    sleep(SETTLING_TIME).await;

    trio.kick_unheard_and_rekey(fixture).await?;
    trio.is_shut_out(fixture, "after the second rekey").await
}

pub(super) async fn without_devices(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    coordinator.needs(Capabilities::REKEY)?;
    coordinator.connect().await?;
    coordinator.rekey().await?;
    gets_in(&pair).await?;
    leave_and_notify(device, coordinator).await?;
    coordinator.rekey().await?;
    gets_in(&pair).await
}
