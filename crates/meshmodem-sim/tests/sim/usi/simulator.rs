//! The simulator's clock, life and size.

use std::io::ErrorKind;
use std::time::Duration;

use meshmodem_sim::{Model, ModemOptions, Simulator};
use meshmodem_usi::wire::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep};

use super::host::*;

#[tokio::test(start_paused = true)]
async fn models_parse_and_modems_are_numbered() {
    let model: Model = "usi".parse().unwrap();
    assert_eq!((model, model.vendor()), (Model::Usi, "usi"));
    assert!(
        "atmel"
            .parse::<Model>()
            .unwrap_err()
            .to_string()
            .contains("usi")
    );
    let simulator = Simulator::start();
    simulator.add(model);
    assert_eq!(
        simulator.add(model).eui64().to_string(),
        "02:00:00:00:00:00:00:02"
    );
}

#[tokio::test(start_paused = true)]
async fn a_joined_network_sets_no_timer_and_works_after_30_days() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = Host::pair(&simulator).await;
    assert!(simulator.is_idle());
    sleep(Duration::from_secs(30 * 24 * 3600)).await;
    assert!(device.reaches(&mut coordinator, 0).await);
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn speed_shortens_a_scan() {
    let simulator = Simulator::builder().speed(100).start();
    let mut device = Host::device(&simulator).await;
    let start = Instant::now();
    assert_eq!(device.scan().await, []);
    assert_eq!(start.elapsed(), Duration::from_millis(120));
}

#[tokio::test(start_paused = true)]
async fn dropping_the_simulator_hangs_up_for_good() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator);
    let (read, ()) = tokio::join!(host.port.read_u8(), async { drop(simulator) });
    assert_eq!(read.unwrap_err().kind(), ErrorKind::UnexpectedEof);
    assert_eq!(
        host.modem.connect().unwrap_err().kind(),
        ErrorKind::BrokenPipe
    );
}

#[tokio::test(start_paused = true)]
async fn a_modem_is_deaf_while_it_boots_and_while_it_is_off() {
    let simulator = Simulator::start();
    let mut host = Host::on(simulator.add_with(Model::Usi, &ModemOptions::default().cold(true)));
    let mut answers = async |modem_is: &str, expected: bool| {
        host.port.write_all(PROBE).await.unwrap();
        assert_eq!(
            pieces(&mut host.port).await == [REFUSAL],
            expected,
            "{modem_is}"
        );
        host.modem.clone()
    };
    answers("booting", false).await;
    answers("booted", true).await.power_off();
    answers("off", false).await.power_on();
    answers("booting again", false).await;
    assert_eq!(answers("on", true).await.stats().requests, 2);
}

#[tokio::test(start_paused = true)]
async fn two_thousand_devices_scan_join_and_are_reached() {
    let simulator = Simulator::start();
    let mut coordinator = Host::coordinator(&simulator).await;
    for short in 1..=2000 {
        let mut device = Host::device(&simulator).await;
        assert!(device.scan().await.len() <= 8);
        coordinator.admit(&mut device, 0, short).await;
        coordinator.expect::<LbpJoinCompleteIndication>().await;
        assert!(coordinator.reaches(&mut device, short).await);
        coordinator.expect::<AdpRouteNotFoundIndication>().await;
    }
    assert_eq!(
        coordinator.adp_get(0x0800_00c8, 0).await,
        Ok(2000_u32.to_be_bytes().to_vec())
    );
    assert!(
        coordinator
            .adp_get(0x0c, 1999)
            .await
            .unwrap()
            .starts_with(&2000_u16.to_be_bytes())
    );
}
