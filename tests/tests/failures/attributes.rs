//! `[attributes]`, which must hold whenever a modem's stack has started.

use meshmodem::attributes::ADP_MAX_HOPS;
use meshmodem::{Config, ErrorKind, Event, Lqi, Role};
use meshmodem_tests::{Bench, Pair, Station, each_model, soon, wait_for};

use crate::support::*;

each_model!(they_outlast_every_restart);
each_model!([cpx3 usi]: a_device_beyond_the_default_hop_limit_is_served);
// A build that lacks a vendor cannot know every name.
#[cfg(all(
    feature = "cpx3",
    feature = "j11",
    feature = "plcsuite",
    feature = "skstack",
    feature = "usi"
))]
each_model!(vendors: a_mistake_is_refused_before_the_port_is_opened);

/// One file for every vendor, each of which ignores what it lacks.
const TABLE: &str = r#"
    macMaxFrameRetries = 9
    TransmissionPower = "0x1"
    plTPgaCAj = 7
    panaSessionLifetime = 2000
    macMinBE = 10    # Above the default of macMaxBE, which must therefore go first.
    macMaxBE = 12
"#;

fn configure(station: &mut Station, table: &str) -> meshmodem::Result<()> {
    let text = format!("modem = 'any:port'\n[attributes]\n{table}");
    Config::parse(&text).map(|config| station.config.attributes = config.attributes)
}

async fn they_outlast_every_restart(model: &str) {
    let (_bench, mut coordinator, mut device) = stations(model);
    configure(&mut coordinator, TABLE).unwrap();
    configure(&mut device, TABLE).unwrap();
    let pair = Pair::join(&coordinator, &device).await;
    let (attribute, values) = setting(&pair.device);
    let wanted = Ok(values[usize::from(model != "j11")].clone());

    pair.coordinator.kick(device.sim.eui64()).await.unwrap();
    tokio::time::sleep(MINUTE / 2).await;
    assert_eq!(pair.device.get(attribute.clone()).await, wanted);

    let (node, mut events) = (&pair.coordinator, pair.coordinator.events());
    assert_eq!(node.get(attribute.clone()).await, wanted);
    coordinator.sim.reset();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    assert_eq!(node.get(attribute.clone()).await, wanted);
    soon(node.leave()).await.unwrap();
    assert_eq!(node.get(attribute.clone()).await, wanted);
    soon(node.reset()).await.unwrap();
    assert_eq!(node.get(attribute).await, wanted);
    if model.starts_with("cpx3") {
        assert_eq!(node.get("plTPgaCAj".into()).await, Ok(7_u8.into()));
        assert_eq!(node.get("macMinBE".into()).await, Ok(10_u8.into()));
    }
}

async fn a_device_beyond_the_default_hop_limit_is_served(model: &str) {
    let bench = Bench::start();
    bench.simulator.set_default_link(None);
    let mut chain = vec![bench.add(model, Role::Coordinator)];
    for _ in 0..12 {
        let device = bench.add(model, Role::Device);
        (bench.simulator).set_link(&chain.last().unwrap().sim, &device.sim, Some(Lqi(200)));
        chain[0].list(&device);
        chain.push(device);
    }
    let mut nodes = Vec::new();
    for station in &mut chain {
        station.config.attributes.set(ADP_MAX_HOPS, 14_u8);
        nodes.push(connected(station).await);
    }
    nodes[12].reaches(&nodes[0]).await;
    nodes[0].reaches(&nodes[12]).await;
}

async fn a_mistake_is_refused_before_the_port_is_opened(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Device);
    station.sim.unplug();
    let mistakes = [
        (
            "macMaxFrameRetries = 11",
            "11 is out of range for macMaxFrameRetries",
        ),
        ("macMaxFrameRetries = 'many'", "use a whole number"),
        ("macMaxFrameRetries = 1.5", "use a whole number"),
        ("macMaxBE = 4\nMACMAXBE = 5", "given twice"),
        ("macFrameCounter = 0", "changes as the network runs"),
        ("eapPSK = '000102030405060708090a0b0c0d0e0f'", "is a secret"),
        ("adpSoftVersion = '00'", "read-only"),
        ("transmissionPower = 9", "out of range"),
        (
            "adpMaxHop = 14",
            "no vendor has an attribute adpMaxHop; did you mean \"adpMaxHops\"?",
        ),
        ("role = 'coordinator'", "[attributes]"),
    ];
    for (line, cause) in mistakes {
        let error = match configure(&mut station, line) {
            Ok(()) => station.opener().open(&station.config).await.unwrap_err(),
            Err(error) => error,
        };
        let text = error.to_string();
        assert_eq!(error.kind(), ErrorKind::InvalidConfig, "{line}: {text}");
        assert!(
            text.contains(cause) && !text.contains("0a0b"),
            "{line}: {text}"
        );
    }
}
