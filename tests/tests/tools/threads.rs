//! Applications spawn calls and share handles, so losing `Send` or `Sync` would break them.

use meshmodem::config::Transport;
use meshmodem::link::capture::Capture;
use meshmodem::link::{Options, Port};
use meshmodem::*;
use meshmodem_conformance::{Rig, Scenario};
use meshmodem_meter::Meter;
use meshmodem_tests::{Bench, PORT};

const fn shared<T: Send + Sync + 'static>() {}

fn spawnable(_: impl Future + Send) {}

const _: () = {
    shared::<(
        Config,
        Error,
        Event,
        Events,
        Opener,
        RawSocket,
        UdpSocket,
        Value,
    )>();
    shared::<(Capture, Meter, Options, Scenario)>();
    shared::<(sim::Coordinator, sim::Meter, sim::Modem, sim::Simulator)>();
    #[cfg(feature = "cpx3")]
    shared::<(cpx3::Client, cpx3::Sniffer)>();
    #[cfg(feature = "skstack")]
    shared::<meshmodem::skstack::Client>();
    #[cfg(feature = "j11")]
    shared::<j11::Client>();
    #[cfg(feature = "plcsuite")]
    shared::<plcsuite::Client>();
    #[cfg(feature = "usi")]
    shared::<usi::Client>();
};

const _: fn(&Config, &Transport, &mut Meter, &Scenario, &dyn Rig) =
    |config, port, meter, scenario, rig| {
        spawnable(open(config));
        spawnable(probe(port));
        spawnable(Port::tcp("host:1"));
        spawnable(meter.read());
        spawnable(scenario.run(rig));
    };

meshmodem_tests::each_model!(vendors: one_task_receives_while_another_sends);

async fn one_task_receives_while_another_sends(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let server = pair.coordinator.modem.bind(PORT).await.unwrap();
    let client = pair.device.modem.bind(0).await.unwrap();
    let to = (pair.device.membership().coordinator, PORT);
    let received = tokio::spawn(async move { server.recv_from().await });
    let sent = tokio::spawn(async move { client.send_to(b"hello", to).await });
    assert_eq!(sent.await.unwrap(), Ok(Delivery::Confirmed));
    assert_eq!(received.await.unwrap().unwrap().payload, b"hello");
}
