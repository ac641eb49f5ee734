//! Opening a modem that is starting, noisy, or as another host left it.

use std::future::ready;

use meshmodem::link::Port;
use meshmodem::sim::{Fault, FaultRate, Simulator};
use meshmodem::{Eui64, Role, State};
use meshmodem_tests::{Bench, Node, PORT, Pair, Station, each_model, soon};
use tokio::time::{sleep, timeout};

use crate::support::*;

each_model!(
    start_up_gets_through_a_reset_and_noise_at_every_opening,
    start_up_gets_through_an_earlier_hosts_replies,
    opening_works_wherever_an_earlier_host_stopped,
    a_joined_modem_with_open_ports_is_taken_over,
    the_modems_can_swap_roles,
    a_restarted_coordinator_keeps_its_network,
);
each_model!([cpx3 cpx3_2022 plcsuite plcsuite_7 skstack usi]: devices_carry_on_when_the_coordinators_host_restarts);
each_model!([cpx3 cpx3_2022 usi]: devices_carry_on_when_the_coordinators_modem_resets);

async fn start_up_gets_through_a_reset_and_noise_at_every_opening(model: &str) {
    for seed in 0..20 {
        let bench = Bench::on(Simulator::builder().seed(seed).start());
        let station = bench.add(model, Role::Coordinator);
        let sim = station.sim.clone();
        sim.set_fault_rate(FaultRate::always(Fault::Noise));
        let opener = station.opener().port(move || {
            let stream = sim.connect().unwrap();
            sim.reset();
            ready(Ok(Port::new("a port wired to reset", stream)))
        });
        let modem = soon(opener.open(&station.config)).await.unwrap();
        soon(modem.connect()).await.unwrap();
        assert!(modem.counters().damaged_frames > 0, "seed {seed}");
    }
}

async fn start_up_gets_through_an_earlier_hosts_replies(model: &str) {
    let (_bench, _, station) = stations(model);
    let earlier = station.open().await;
    let (known, (attribute, [value, _])) = (constants(&earlier).await, setting(&earlier));
    earlier.set(attribute.clone(), value).await.unwrap();
    station.sim.fault(Fault::LateReply(SECOND));
    station.sim.fault(Fault::DoubleReply);
    let cut_short = timeout(SECOND / 2, earlier.get(attribute)).await;
    cut_short.unwrap_err();
    let node = crash(earlier).await.open().await;
    assert_eq!(constants(&node).await, known);
}

/// Loses the host after `step` requests, and says whether it had any left to send.
async fn stop_at(step: u64, station: &Station) -> bool {
    let mut config = station.config.clone();
    config.recovery = false;
    station.sim.fault_after(step, Fault::HangUp);
    let outcome = soon(async {
        let modem = station.opener().open(&config).await?;
        modem.connect().await?;
        modem.bind(PORT).await
    });
    let was_stopped = outcome.await.is_err();
    station.sim.clear_faults();
    was_stopped
}

async fn opening_works_wherever_an_earlier_host_stopped(model: &str) {
    for step in 0.. {
        let (_bench, coordinator, device) = stations(model);
        let mut was_stopped = stop_at(step, &coordinator).await;
        let coordinator = connected(&coordinator).await;
        was_stopped |= stop_at(step, &device).await;
        let device = connected(&device).await;
        let pair = Pair {
            coordinator,
            device,
        };
        pair.exchange().await;
        if !was_stopped {
            return assert!(step > 5);
        }
    }
}

async fn a_joined_modem_with_open_ports_is_taken_over(model: &str) {
    let (_bench, mut pair) = recovering(model).await;
    let sockets = Sockets::bind(&pair).await;
    let address = pair.device.membership().address;
    let station = crash(pair.device).await;
    // The modem holds data for a host that is gone.
    let unheard = sockets.coordinator.send_to(b"unheard", (address, PORT));
    soon(unheard).await.unwrap();
    drop(sockets);
    pair.device = station.open().await;
    assert_eq!(pair.device.state(), State::Idle);
    soon(pair.device.connect()).await.unwrap();
    pair.exchange().await;
}

async fn the_modems_can_swap_roles(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (first, second) = (crash(pair.coordinator).await, crash(pair.device).await);
    let mut coordinator = Station::new(second.sim, Role::Coordinator);
    let device = Station::new(first.sim, Role::Device);
    coordinator.list(&device);
    Pair::join(&coordinator, &device).await.exchange().await;
}

async fn a_restarted_coordinator_keeps_its_network(model: &str) {
    let (_bench, mut coordinator, mut device) = stations(model);
    for config in [&mut coordinator.config, &mut device.config] {
        (config.pan_id, config.channel) = (None, None);
    }
    let mut pair = Pair::join(&coordinator, &device).await;
    let network = pair.coordinator.membership();
    crash(pair.coordinator).await.sim.reset();
    pair.coordinator = connected(&coordinator).await;
    assert_eq!(pair.coordinator.membership(), network);
    Sockets::bind(&pair).await.await_service(&pair).await;
}

async fn peers(coordinator: &Node) -> Vec<Eui64> {
    let peers = coordinator.peers().await.unwrap();
    peers.iter().map(|peer| peer.eui64).collect()
}

async fn devices_carry_on_when_the_coordinators_host_restarts(model: &str) {
    let (_bench, mut pair) = recovering(model).await;
    let mut events = pair.device.events();
    pair.exchange().await;
    sleep(SECOND).await;
    pair.coordinator = connected(&crash(pair.coordinator).await).await;
    assert_eq!(peers(&pair.coordinator).await, [pair.device.info().eui64]);
    pair.exchange().await;
    sleep(HOUR).await;
    assert_eq!(drain(&mut events), []);
}

async fn devices_carry_on_when_the_coordinators_modem_resets(model: &str) {
    let (_bench, pair) = recovering(model).await;
    assert_eq!(soon(pair.coordinator.rekey()).await, Ok(vec![]));
    let mut events = pair.device.events();
    pair.exchange().await;
    pair.coordinator.station.sim.reset();
    sleep(MINUTE).await;
    assert_eq!(pair.coordinator.counters().resets, 1);
    pair.exchange().await;
    assert_eq!(drain(&mut events), []);
}
