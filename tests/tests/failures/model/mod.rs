//! Random calls and faults on a coordinator and its devices, compared with a model of the rules.
//!
//! `MESHMODEM_SEED` picks another run, and `MESHMODEM_RUNS` tries that many seeds from there on.
//! A failure prints its seed, and the steps that are left when the needless ones are taken out.

mod compare;
mod network;
mod rules;
mod steps;

use std::time::Duration;

use meshmodem_tests::each_model;
use tokio::time::{Instant, sleep};

use self::compare::{Difference, EventLog, check_admission, check_data, check_membership};
use self::network::Network;
use self::rules::Model;
use self::steps::{Step, random_rounds};
use crate::support::MINUTE;

// The model has several devices, and a coordinator with SKSTACK holds one.
each_model!([cpx3 cpx3_2022 plcsuite plcsuite_7 j11 usi]: random_calls_and_faults_follow_the_rules);

/// A device may need a keepalive to notice that it is out, and then the longest pause to return.
const SETTLING_TIME: Duration = Duration::from_secs(50 * 60);

async fn random_calls_and_faults_follow_the_rules(modem: &str) {
    let number = |name| std::env::var(name).map_or(1, |text| text.parse::<u64>().unwrap());
    for seed in (number("MESHMODEM_SEED")..).take(number("MESHMODEM_RUNS") as usize) {
        let rounds = random_rounds(seed);
        if let Err(failure) = run(modem, seed, &rounds).await {
            let Failure { rounds, difference } = shorten(modem, seed, failure).await;
            let steps: String = rounds.iter().map(|it| format!("    {it:?}\n")).collect();
            panic!("{modem} with MESHMODEM_SEED={seed}, after\n{steps}{difference}");
        }
    }
}

struct Failure {
    /// The rounds up to the one that has failed.
    rounds: Vec<Vec<Step>>,
    difference: Difference,
}

async fn run(modem: &str, seed: u64, rounds: &[Vec<Step>]) -> Result<(), Failure> {
    let mut network = Network::open(modem, seed).await;
    let mut model = Model::new(&network.coordinator_info());
    let mut log = EventLog::default();
    for (index, round) in rounds.iter().enumerate() {
        if let Err(difference) = play(round, &mut network, &mut model, &mut log).await {
            return Err(Failure {
                rounds: rounds[..=index].to_vec(),
                difference: format!("{difference}\n{log:?}\n{model:?}"),
            });
        }
    }
    Ok(())
}

/// Takes the steps of one round, and waits until the network is as the model says.
async fn play(
    round: &[Step],
    network: &mut Network,
    model: &mut Model,
    log: &mut EventLog,
) -> Result<(), Difference> {
    if !round.iter().take(1).all(|step| model.is_possible(step)) {
        return Ok(());
    }
    log.start_round();
    model.start_round();
    for step in round {
        let (expected, outcome) = (model.succeeds(step), network.take(step).await);
        if expected.is_some_and(|expected| expected != outcome.is_ok()) {
            return Err(format!("{step:?} has returned {outcome:?}"));
        }
        model.apply(step, outcome.is_ok());
        log.record(model, network.events())?;
        check_admission(model, &network.status().await, &network.probe().await)?;
    }
    model.settle();

    // The network must agree twice in a row, so that a passing state does not count as settled.
    let (deadline, mut agreements) = (Instant::now() + SETTLING_TIME, 0);
    while agreements < 2 {
        sleep(MINUTE).await;
        log.record(model, network.events())?;
        let status = network.status().await;
        let mut outcome = check_membership(model, &status, log);
        if outcome.is_ok() {
            let arrivals = network.probe().await;
            check_admission(model, &status, &arrivals)?;
            outcome = check_data(model, &arrivals);
        }
        match outcome {
            Ok(()) => agreements += 1,
            Err(difference) if Instant::now() > deadline => return Err(difference),
            Err(_) => agreements = 0,
        }
    }
    log.record(model, network.events())?;
    log.check_round(model)
}

/// Leaves out each round, from the last to the first, without which the run still fails.
async fn shorten(modem: &str, seed: u64, mut failure: Failure) -> Failure {
    for index in (0..failure.rounds.len() - 1).rev() {
        let mut rounds = failure.rounds.clone();
        if index < rounds.len() {
            rounds.remove(index);
            failure = run(modem, seed, &rounds).await.err().unwrap_or(failure);
        }
    }
    failure
}
