//! Changing the group key shuts out a kicked device, even one that has not heard of its kick.

use meshmodem_core::{ALL_NODES, Capabilities, Config, Peer, State};
use tokio::time::{Instant, sleep, timeout};

use super::admission::gets_in;
use super::network::leave_and_notify;
use crate::check::{Assertions, QUIET_TIME, StepResult};
use crate::endpoint::{Endpoint, PORT};
use crate::faults::{Fault, OUT_OF_REACH};
use crate::fixture::{Fixture, listing};

/// A coordinator with two devices, of which one is to be kicked.
struct Trio {
    coordinator: Endpoint,
    member: Endpoint,
    kicked: Endpoint,
}

impl Trio {
    async fn open(fixture: &Fixture<'_>) -> StepResult<Self> {
        fixture.faults.needs(OUT_OF_REACH).await?;
        let (pair, second) = fixture.idle_with_second_device().await?;
        pair.coordinator.needs(Capabilities::REKEY)?;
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

    async fn connect(&self) -> StepResult {
        self.coordinator.connect().await?;
        self.kicked.connect_to(&self.coordinator).await?;
        self.member.connect_to(&self.coordinator).await.map(drop)
    }

    async fn cut_off_kicked(&self, fixture: &Fixture<'_>) -> StepResult {
        for other in [&self.coordinator, &self.member] {
            fixture
                .faults
                .begin(Fault::LinkCut(self.kicked.seat, other.seat))
                .await?;
        }
        Ok(())
    }

    /// Kicks the device while it is out of reach, and then changes the key once.
    async fn kick_unheard_and_rekey(&self, fixture: &Fixture<'_>) -> StepResult {
        let (coordinator, membership) = (&self.coordinator, self.kicked.membership()?);
        self.cut_off_kicked(fixture).await?;
        let kick = coordinator.modem.kick(self.kicked.eui64());
        coordinator.succeeds("kick", kick).await?;
        coordinator.rekey().await?;
        self.kicked
            .has_state("after a kick out of reach", State::Joined(membership))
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
    let trio = Trio::open(fixture).await?;
    trio.connect().await?;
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
    trio.cut_off_kicked(fixture).await?;
    member.reset().await?;
    coordinator.reset().await?;
    coordinator.connect().await?;
    member.connect_to(coordinator).await?;
    trio.is_shut_out(fixture, "after resets").await
}

/// The host restarts at several points of a rekey, by which the devices have got more or less far.
pub(super) async fn interrupted(fixture: &Fixture<'_>) -> StepResult {
    let mut trio = Trio::open(fixture).await?;
    for eighths in [1, 3, 5, 7] {
        trio.connect().await?;
        let start = Instant::now();
        trio.coordinator.rekey().await?;
        _ = timeout(
            start.elapsed() * eighths / 8,
            trio.coordinator.modem.rekey(),
        )
        .await;
        let lists = [&trio.member, &trio.kicked].map(listing);
        let list_both = |config: &mut Config| lists.into_iter().for_each(|list| list(config));
        fixture.reopen(&mut trio.coordinator, list_both).await?;
        trio.coordinator.connect().await?;
        // The modem is busy until it has ended the step that its earlier host asked for.
        sleep(QUIET_TIME).await;

        trio.kick_unheard_and_rekey(fixture).await?;
        trio.is_shut_out(fixture, &format!("after an interruption at {eighths}/8"))
            .await?;
        for endpoint in [&trio.kicked, &trio.member, &trio.coordinator] {
            endpoint.reset().await?;
        }
        trio.coordinator
            .admit(Peer::new(trio.kicked.eui64()))
            .await?;
    }
    Ok(())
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
