//! A modem that resets.

use std::net::Ipv6Addr;

use meshmodem::sim::Fault;
use meshmodem::{ALL_NODES, Capabilities, Error, ErrorKind, Event, Peer, Role, State};
use meshmodem_tests::{Node, PORT, Pair, Station, each_model, soon, wait_for};
use tokio::time::sleep;

use crate::support::*;

each_model!(
    a_device_survives_a_reset_at_every_step,
    a_coordinator_survives_a_reset_at_every_step,
    recovery_survives_a_reset_at_every_step_of_its_own,
    a_reset_whose_announcement_is_lost_is_found_out,
    settings_sockets_groups_and_subscribers_carry_on,
    a_peer_that_the_application_admitted_stays_admitted,
    a_network_that_the_application_left_is_not_rejoined,
    with_recovery_off_the_modem_stays_down_until_it_is_reset,
);

// A J11 takes no settings in a network.
each_model!([cpx3 plcsuite skstack usi]: a_setting_written_during_a_rejoin_is_the_one_that_stays);
each_model!([cpx3 cpx3_2022 usi]: the_network_survives_a_reset_at_every_step_of_a_rekeying);

/// A modem that announces no reset may also just fail to answer while it starts.
#[track_caller]
fn assert_blames_the_reset(model: &str, step: u64, error: &Error) {
    let is_silent = model.starts_with("plcsuite") || model == "usi" || model == "skstack";
    assert!(
        error.kind() == ErrorKind::ModemReset || is_silent && error.kind() == ErrorKind::Timeout,
        "step {step}: {error:?}"
    );
}

/// Opens, connects, binds and sends as an application would, which repeats a call that fails.
async fn start_up(model: &str, step: u64, station: &Station) -> Node {
    let node = station.open().await;
    let work = async || {
        node.connect().await?;
        let socket = node.bind(PORT).await?;
        // A coordinator with SKSTACK has no key to send with until its device has joined.
        if model != "skstack" || station.config.role != Role::Coordinator {
            socket.send_to(b"first", (ALL_NODES, PORT)).await?;
            socket.send_to(b"second", (ALL_NODES, PORT)).await?;
        }
        Ok::<_, Error>(())
    };
    let ((), took) = timed(async {
        while let Err(error) = work().await {
            assert_blames_the_reset(model, step, &error);
            sleep(MINUTE).await;
        }
    })
    .await;
    assert!(took < 5 * MINUTE, "step {step} took {took:?}");
    node
}

async fn reset_at_every_step(model: &str, role: Role) {
    for step in 0.. {
        let (_bench, coordinator, device) = stations(model);
        let victim = match role {
            Role::Coordinator => &coordinator,
            _ => &device,
        };
        victim.sim.fault_after(step, Fault::Reset);
        let first = start_up(model, step, &coordinator).await;
        let requests = coordinator.sim.stats().requests;
        sleep(MINUTE).await;
        let pair = Pair {
            coordinator: first,
            device: start_up(model, step, &device).await,
        };
        let requests = match role {
            Role::Coordinator => requests,
            _ => device.sim.stats().requests,
        };
        if requests <= step {
            return assert!(step > 5);
        }
        sleep(MINUTE).await;
        Sockets::bind(&pair).await.await_service(&pair).await;
    }
}

async fn a_device_survives_a_reset_at_every_step(model: &str) {
    reset_at_every_step(model, Role::Device).await;
}

async fn a_coordinator_survives_a_reset_at_every_step(model: &str) {
    reset_at_every_step(model, Role::Coordinator).await;
}

async fn recovery_survives_a_reset_at_every_step_of_its_own(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let sockets = Sockets::bind(&pair).await;
    for node in [&pair.device, &pair.coordinator] {
        let (sim, (attribute, [value, _])) = (&node.station.sim, setting(node));
        configure(node, &attribute, &value).await;
        for step in 0.. {
            let (mut events, before) = (node.events(), sim.stats().requests);
            sim.reset();
            sim.fault_after(step, Fault::Reset);
            let (_, took) = timed(wait_for(&mut events, is_joined)).await;
            assert!(took < 5 * MINUTE, "step {step} took {took:?}");
            let has_struck = sim.stats().requests - before > step;
            sim.clear_faults();
            sockets.await_service(&pair).await;
            let held = node.get(attribute.clone()).await;
            assert_eq!(held.as_ref(), Ok(&value), "step {step}");
            if !has_struck {
                break;
            }
        }
    }
}

async fn settings_sockets_groups_and_subscribers_carry_on(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, sockets) = (&pair.device, Sockets::bind(&pair).await);
    let (attribute, [first, last]) = setting(device);
    configure(device, &attribute, &first).await;
    configure(device, &attribute, &last).await;
    let group = match (device.info().capabilities).contains(Capabilities::MULTICAST_GROUPS) {
        true => Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x123),
        false => ALL_NODES,
    };
    sockets.device.join_multicast(group).await.unwrap();
    let mut events = device.events();

    device.station.sim.reset();
    sleep(5 * MINUTE).await;
    let rejoined = Event::Joined(device.membership());
    assert_eq!(drain(&mut events), [Event::ModemReset, rejoined]);
    assert_eq!(device.get(attribute).await, Ok(last));
    send(&sockets.coordinator, b"one", device).await.unwrap();
    let to_all = sockets.coordinator.send_to(b"all", (group, PORT));
    to_all.await.unwrap();
    assert_eq!(arrivals(&sockets.device).await, [b"one", b"all"]);
    let counters = device.counters();
    assert_eq!((counters.resets, counters.reconnects), (1, 1));
}

async fn a_setting_written_during_a_rejoin_is_the_one_that_stays(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, (attribute, [old, new])) = (&pair.device, setting(&pair.device));
    let (other, value) = (constants(device).await.into_iter())
        .find(|(other, _)| {
            let mut listed = device.attributes().to_vec().into_iter();
            listed.any(|each| other.selects(&each) && each.access == meshmodem::Access::ReadWrite)
        })
        .unwrap();
    device.set(other, value).await.unwrap();
    device.set(attribute.clone(), old).await.unwrap();
    let (sim, mut events) = (&device.station.sim, device.events());
    sim.set_fault_rate("delay".parse().unwrap());
    sim.reset();
    wait_for(&mut events, is_joined).await;
    sleep(SECOND / 100).await;
    device.set(attribute.clone(), new.clone()).await.unwrap();
    sleep(MINUTE).await;
    assert_eq!(device.get(attribute).await, Ok(new));
}

async fn a_peer_that_the_application_admitted_stays_admitted(model: &str) {
    let (_bench, mut coordinator, device) = stations(model);
    coordinator.config.peers.clear();
    let coordinator = connected(&coordinator).await;
    let peer = Peer::new(device.sim.eui64());
    coordinator.admit(peer).await.unwrap();
    let mut events = coordinator.events();
    coordinator.station.sim.reset();
    wait_for(&mut events, is_joined).await;
    connected(&device).await.reaches(&coordinator).await;
}

async fn a_network_that_the_application_left_is_not_rejoined(model: &str) {
    let (_bench, pair) = recovering(model).await;
    soon(pair.device.leave()).await.unwrap();
    pair.device.station.sim.reset();
    sleep(10 * MINUTE).await;
    assert_eq!(pair.device.state(), State::Idle);
}

async fn with_recovery_off_the_modem_stays_down_until_it_is_reset(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (device, sockets) = (&pair.device, Sockets::bind(&pair).await);
    device.station.sim.fault_after(0, Fault::Reset);
    let (outcome, took) = timed(send(&sockets.device, b"lost", &pair.coordinator)).await;
    assert_eq!(kind(outcome), ErrorKind::ModemReset);
    assert!(took < 30 * SECOND, "{took:?}");

    let requests = device.station.sim.stats().requests;
    sleep(HOUR).await;
    assert_eq!(device.state(), State::Down);
    assert_eq!(device.station.sim.stats().requests, requests);
    assert_eq!(kind(device.connect().await), ErrorKind::ModemReset);

    soon(device.reset()).await.unwrap();
    soon(device.connect()).await.unwrap();
    sockets.await_service(&pair).await;
}

async fn the_network_survives_a_reset_at_every_step_of_a_rekeying(model: &str) {
    for step in 0.. {
        let (_bench, pair) = recovering(model).await;
        let coordinator = &pair.coordinator;
        sleep(SECOND).await;
        coordinator.station.sim.fault_after(step, Fault::Reset);
        let outcome = soon(coordinator.rekey()).await;
        coordinator.station.sim.clear_faults();
        sleep(2 * MINUTE).await;
        pair.exchange().await;
        assert_eq!(soon(coordinator.rekey()).await, Ok(vec![]), "step {step}");
        pair.exchange().await;
        if outcome.is_ok() && coordinator.counters().resets == 0 {
            return assert!(step > 2);
        }
    }
}

async fn a_reset_whose_announcement_is_lost_is_found_out(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, known) = (&pair.device, constants(&pair.device).await);
    let mut events = device.events();
    device.station.sim.fault(Fault::CutFrame);
    device.station.sim.reset();
    sleep(10 * SECOND).await;
    for (attribute, right) in known {
        if let Ok(value) = device.get(attribute.clone()).await {
            assert_eq!(value, right, "{attribute}");
        }
    }
    wait_for(&mut events, |event| *event == Event::ModemReset).await;
    wait_for(&mut events, is_joined).await;
    pair.exchange().await;
}
