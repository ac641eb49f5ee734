//! A dongle as the device of a smart meter.

use std::fs::File;

use meshmodem::link::capture::Capture;
use meshmodem::skstack::wire::attributes::REPORT_SIGNAL;
use meshmodem::{Channel, Departure, Role};
use meshmodem_tests::wait_for;
use tokio::time::sleep;

use crate::*;

fn usual(model: &str) -> (Bench, sim::Meter, Station) {
    let bench = Bench::start();
    let (meter, station) = house(&bench, bench.add(model, Role::Device), &meter_options());
    (bench, meter, station)
}

#[tokio::test(start_paused = true)]
async fn no_credential_is_in_the_capture_of_a_join_in_any_dialect() {
    for model in DIALECTS {
        let (_bench, _meter, station) = usual(model);
        let file = tempfile::NamedTempFile::new().unwrap();
        let capture = Capture::new(File::create(&file).unwrap()).unwrap();
        let opener = station.opener().capture(capture.clone());
        let node = Node {
            modem: opener.open(&station.config).await.unwrap(),
            station,
        };
        soon(node.connect()).await.unwrap();
        assert_reads(&node).await;
        let pairing_id = node.get("pairingId".into()).await.unwrap();
        assert!(pairing_id.has_secret());
        assert_eq!(pairing_id.reveal().as_bytes(), Some(&ID.as_bytes()[24..]));

        capture.flush().unwrap();
        let text = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).to_uppercase();
        assert!(text.contains(" 02CC 02CC ") && text.contains("PAIRID:00000000"));
        for secret in [PASSWORD, &ID[..8], &ID[24..]] {
            let hex: String = secret.bytes().map(|byte| format!("{byte:02X}")).collect();
            assert!(
                !text.contains(secret) && !text.contains(&hex),
                "{model}: {secret}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn either_numbering_names_the_meters_channel_and_each_modem_reports_its_own() {
    let j11 = cfg!(feature = "j11").then_some(("j11", 9));
    for (model, own) in [(SKSTACK, 43)].into_iter().chain(j11) {
        for configured in [9, 43] {
            let (_bench, _meter, mut station) = usual(model);
            (station.config.modem.vendor, station.config.channel) =
                (model.into(), Some(Channel(configured)));
            assert_eq!(
                connected(&station).await.membership().channel,
                Some(Channel(own))
            );
        }
    }
    assert_eq!(
        [4, 17, 33, 59, 34, 18].map(|it| Channel(it).numbered_from_4().map(|it| it.0)),
        [Some(4), Some(17), Some(4), Some(17), None, None]
    );
}

#[tokio::test(start_paused = true)]
async fn a_meter_on_a_channel_that_a_j11_lacks_is_found_also_if_short_scans_miss_it() {
    let (bench, options) = (
        Bench::start(),
        meter_options()
            .channel(Channel(60))
            .shortest_scan(MINUTE / 30),
    );
    let (_meter, station) = house(&bench, bench.add(SKSTACK, Role::Device), &options);
    assert_eq!(
        connected(&station).await.membership().channel,
        Some(Channel(60))
    );
}

#[tokio::test(start_paused = true)]
async fn a_wrong_id_is_suggested_when_no_meter_answers() {
    let (_bench, _meter, mut station) = usual(SKSTACK);
    station
        .config
        .credentials
        .set("route_b_id", &ID.replace("62", "63"))
        .unwrap();
    let error = soon(station.open().await.connect()).await.unwrap_err();
    assert!(
        error.kind() == ErrorKind::NoNetwork && error.to_string().contains("route_b_id"),
        "{error}"
    );
}

#[tokio::test(start_paused = true)]
async fn renewals_go_unnoticed_and_a_failed_one_leads_to_a_new_session() {
    let (_bench, meter, mut station) = usual(SKSTACK);
    station.config.keepalive = Duration::ZERO;
    let node = connected(&station).await;
    let mut events = node.events();
    sleep(50 * HOUR).await;
    soon(client(&node).renew()).await.unwrap();
    assert_reads(&node).await;
    assert_eq!(drain(&mut events), []);

    meter.coordinator().power_off();
    meter.coordinator().power_on();
    sleep(19 * HOUR).await;
    wait_for(&mut events, |event| *event == Event::Left(Departure::Lost)).await;
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    assert_reads(&node).await;
}

#[tokio::test(start_paused = true)]
async fn nothing_is_transmitted_during_a_renewal() {
    let (_bench, _meter, station) = usual(SKSTACK);
    let node = connected(&station).await;
    let (socket, client) = (node.bind(3610).await.unwrap(), client(&node));
    sleep(MINUTE).await;
    // The renewal's first message is lost, and is repeated after two seconds.
    station.sim.fault(sim::Fault::Loss);
    let send = async {
        sleep(MINUTE / 600).await;
        let start = tokio::time::Instant::now();
        socket
            .send_to(b"x", (node.membership().coordinator, 3610))
            .await
            .unwrap();
        assert!(start.elapsed() > MINUTE / 30);
    };
    tokio::join!(client.renew(), send).0.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_session_of_a_crashed_run_is_ended_and_its_meter_is_joined_without_a_scan() {
    let (_bench, _meter, station) = usual(SKSTACK);
    let earlier = connected(&station).await;
    station.sim.fault(sim::Fault::HangUp);
    drop(earlier);
    sleep(MINUTE).await;
    station.sim.take_requests();
    assert_reads(&connected(&station).await).await;
    let mut requests = station.sim.take_requests();
    requests.retain(|name| ["SKTERM", "SKRESET", "SKSCAN", "SKJOIN"].contains(name));
    assert_eq!(requests, ["SKTERM", "SKRESET", "SKJOIN"]);
}

#[tokio::test(start_paused = true)]
async fn a_dual_stack_gives_the_signal_level_when_it_is_set_to() {
    let (_bench, _meter, station) = usual(SKSTACK);
    let node = station.open().await;
    let socket = node.bind(3610).await.unwrap();
    node.modem.write(REPORT_SIGNAL, true).await.unwrap();
    soon(node.connect()).await.unwrap();
    assert_eq!(
        soon(socket.recv_from()).await.unwrap().link.unwrap().rssi,
        Some(-50)
    );
}

#[tokio::test(start_paused = true)]
async fn other_credentials_lead_from_the_stored_meter_to_their_own() {
    let (bench, _first, mut station) = usual(SKSTACK);
    connected(&station).await.close().await.unwrap();
    let id = ID.replace("62", "63");
    let second = (bench.simulator).add_meter(&MeterOptions::new(&id, PASSWORD).unwrap());
    station.config.credentials.set("route_b_id", &id).unwrap();
    let joined = connected(&station).await.membership().coordinator;
    assert_eq!(joined, second.coordinator().eui64().link_local());
}
