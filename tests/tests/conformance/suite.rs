//! Every model, pairing and kind of link passes, and skips exactly what its modems cannot do.

use std::collections::BTreeSet;
use std::time::Duration;

use meshmodem::sim::Fault;
use meshmodem_conformance::{Outcome, Scenario, scenarios};
use meshmodem_tests::{each_model, model};
use tokio::time::Instant;

use crate::rig::{Emulated, Plain, Served, scenario};

/// The scenarios of the capabilities that this model lacks.
fn lacks(name: &str) -> &'static [&'static str] {
    match model(name).vendor() {
        "cpx3" => &["energy-scan"],
        "plcsuite" => &["energy-scan", "key-per-peer", "multicast-groups", "rekey"],
        "j11" => &[
            "admit-any",
            "multicast-groups",
            "path-discovery",
            "raw-ipv6",
        ],
        "skstack" => &[
            "attribute-write",
            "key-per-peer",
            "multicast-groups",
            "path-discovery",
            "raw-ipv6",
            "rekey",
            "two-senders",
        ],
        "usi" => &["energy-scan"],
        vendor => panic!("say which scenarios {vendor} skips"),
    }
}

/// The scenarios that need more than two modems, or faults.
const BEYOND_A_PLAIN_RIG: &[&str] = &[
    "two-pans",
    "two-senders",
    "peers-after-modem-reset",
    "kick-while-unplugged",
    "old-group-key",
    "interrupted-rekey",
    "overlapping-connects",
    "failed-reset",
    "needless-connect",
    "rejoin-own-network",
    "rejoin-past-refusal",
    "silence-during-keepalive",
    "silence-during-rekey",
    "keepalive-alone",
];

/// Two models stand for a [`Plain`] rig.
fn is_skipped(scenario: &str, models: &[&str]) -> bool {
    let lacking = |seat: usize, name: &str| lacks(models[seat]).contains(&name);
    match scenario {
        _ if models.len() == 2 && BEYOND_A_PLAIN_RIG.contains(&scenario) => true,
        "rekey"
        | "rekey-without-devices"
        | "old-group-key"
        | "interrupted-rekey"
        | "silence-during-rekey" => lacking(0, "rekey"),
        "key-per-peer" | "changed-peer-key" => lacking(0, "key-per-peer"),
        "keepalive-to-raw-socket" => lacking(0, "raw-ipv6"),
        "admit-any" => lacking(0, scenario),
        _ => lacking(0, scenario) && lacking(1, scenario),
    }
}

/// Runs the scenarios, and reports all that end otherwise than they should.
async fn judge(models: &[&str], run: impl AsyncFn(Scenario) -> Outcome) {
    let chosen = match std::env::var("SCENARIO") {
        Ok(name) => vec![scenario(&name)],
        Err(_) => scenarios().to_vec(),
    };
    let mut report = String::new();
    for scenario in chosen {
        let name = scenario.name();
        report += &match (run(scenario).await, is_skipped(name, models)) {
            (Outcome::Passed, false) | (Outcome::Skipped(_), true) => continue,
            (Outcome::Passed, true) => format!("\n{name} passed, but should be skipped"),
            (outcome, _) => format!("\n{name} {outcome}"),
        };
    }
    assert!(report.is_empty(), "on {models:?}:{report}");
}

/// Each scenario gets new modems, so that it fails the same way when it is run alone.
async fn conform(coordinator: &str, device: &str, fault: Option<Fault>) {
    let models = [coordinator, device, coordinator, device];
    let run = async |scenario: Scenario| scenario.run(&Emulated::new(&models, fault)).await;
    judge(&models, run).await;
}

async fn conforms(model: &str) {
    conform(model, model, None).await;
}

/// A pair of dongles need not be alike.
async fn conforms_in_another_dialect(model: &str) {
    conform(model, "skstack", None).await;
    conform("skstack-bp35a1", model, None).await;
}

async fn conforms_byte_at_a_time(model: &str) {
    conform(model, model, Some(Fault::ByteAtATime)).await;
}

async fn conforms_over_a_delayed_link(model: &str) {
    conform(model, model, Some(Fault::Delay(Duration::from_millis(150)))).await;
}

/// No scenario may leave anything behind that trips the next.
async fn conforms_on_the_same_four_modems(model: &str) {
    let rig = Emulated::new(&[model; 4], None);
    judge(&[model; 4], async |scenario| scenario.run(&rig).await).await;
}

/// This is how an owner of hardware runs the suite, so it also measures how long that takes.
async fn conforms_on_the_same_two_modems(model: &str) {
    let (rig, start) = (Plain(Emulated::new(&[model; 2], None)), Instant::now());
    judge(&[model; 2], async |scenario| scenario.run(&rig).await).await;
    let minutes = start.elapsed().as_secs().div_ceil(60);
    println!("{model} takes {minutes} minutes at real speed");
    assert!(minutes <= 60);
}

async fn conforms_through_a_service(model: &str) {
    let rig = || Served(Emulated::new(&[model; 4], None), Default::default());
    judge(&[model; 4], async |scenario| scenario.run(&rig()).await).await;
}

each_model!(conforms);
each_model!(vendors: conforms_through_a_service);
each_model!([skstack_bp35a1 skstack_ips skstack_dss]: conforms_in_another_dialect);
each_model!(vendors: conforms_byte_at_a_time, conforms_over_a_delayed_link, conforms_on_the_same_four_modems, conforms_on_the_same_two_modems);

/// With the three of `conforms`, these are the nine pairings of the G3 vendors.
macro_rules! pairings {
    ($($name:ident: $coordinator:literal $device:literal,)*) => {$(
        #[cfg(all(feature = $coordinator, feature = $device))]
        #[tokio::test(start_paused = true)]
        async fn $name() {
            conform($coordinator, $device, None).await;
        }
    )*};
}

pairings! {
    cpx3_coordinator_conforms_with_plcsuite_device: "cpx3" "plcsuite",
    cpx3_coordinator_conforms_with_usi_device: "cpx3" "usi",
    plcsuite_coordinator_conforms_with_cpx3_device: "plcsuite" "cpx3",
    plcsuite_coordinator_conforms_with_usi_device: "plcsuite" "usi",
    usi_coordinator_conforms_with_cpx3_device: "usi" "cpx3",
    usi_coordinator_conforms_with_plcsuite_device: "usi" "plcsuite",
}

#[test]
fn no_two_scenarios_share_a_name() {
    let names: BTreeSet<_> = scenarios().iter().map(Scenario::name).collect();
    assert_eq!(names.len(), scenarios().len());
}
