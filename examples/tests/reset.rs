//! An application's tests on emulated modems: it carries on after a reset at either end.
#![cfg(test)]

use meshmodem::sim::{Model, Simulator};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, Departure, Event, Opener};

#[tokio::test(start_paused = true)]
async fn data_flows_after_a_reset() -> meshmodem::Result<()> {
    let simulator = Simulator::start();
    let (first, second) = (simulator.add(Model::Cpx3), simulator.add(Model::Cpx3));
    let open = async |modem, text| {
        let opener = Opener::new().emulated(modem).store(MemoryStore::default());
        opener.open(&Config::parse(text)?).await
    };
    let coordinator = open(&first, include_str!("../coordinator.toml")).await?;
    let device = open(&second, include_str!("../device.toml")).await?;
    let (server, client) = (coordinator.bind(61616).await?, device.bind(0).await?);
    coordinator.connect().await?;
    let network = device.connect().await?;

    let mut events = device.events();
    second.reset();
    assert_eq!(events.recv().await, Some(Event::ModemReset));
    while events.recv().await.expect("the modem is open") != Event::Joined(network) {}

    client
        .send_to(b"still here", (network.coordinator, 61616))
        .await?;
    assert_eq!(server.recv_from().await?.payload, b"still here");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_device_notices_a_lost_coordinator_and_rejoins() -> meshmodem::Result<()> {
    let config = Config::parse(include_str!("../device.toml"))?;
    let simulator = Simulator::start();
    let coordinator = simulator.add_echo_network(&config);
    let opener = Opener::new().emulated(&simulator.add(Model::Cpx3));
    let device = opener.store(MemoryStore::default()).open(&config).await?;
    let network = device.connect().await?;

    let mut events = device.events();
    coordinator.power_off();
    while events.recv().await.expect("the modem is open") != Event::Left(Departure::Lost) {}
    coordinator.power_on();
    while events.recv().await.expect("the modem is open") != Event::Joined(network) {}

    let socket = device.bind(0).await?;
    socket.send_to(b"back", (network.coordinator, 7)).await?;
    assert_eq!(socket.recv_from().await?.payload, b"back");
    Ok(())
}
