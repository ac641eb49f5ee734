//! An application's test on emulated modems: data flows again after the device's modem resets.
#![cfg(test)]

use meshmodem::sim::{Model, Simulator};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, Event, Opener};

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
