//! The suite catches wrong drivers, and closes their modems all the same.

use std::sync::Arc;

use meshmodem::state::MemoryStore;
use meshmodem::{Config, MeshModem, Result, State, async_trait};
use meshmodem_conformance::{Outcome, Rig, Seat};
use meshmodem_tests::MODELS;
use parking_lot::Mutex;

use crate::defective::{Defect, Defective};
use crate::rig::{Emulated, scenario};

struct Wrapped {
    rig: Emulated,
    defect: Option<Defect>,
    opened: Mutex<Vec<Arc<dyn MeshModem>>>,
}

#[async_trait]
impl Rig for Wrapped {
    fn config(&self, seat: Seat) -> Result<Config> {
        self.rig.config(seat)
    }

    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>> {
        let real = self.rig.open(seat, config, store).await?;
        self.opened.lock().push(real.clone());
        Ok(Defective::wrap(real, config, self.defect).await?)
    }
}

async fn run(name: &str, defect: Option<Defect>) -> Outcome {
    let model = *MODELS.last().expect("no vendor's feature is on");
    let rig = Wrapped {
        rig: Emulated::new(&[model; 2], None),
        defect,
        opened: Mutex::default(),
    };
    let outcome = scenario(name).run(&rig).await;
    let states: Vec<_> = rig.opened.lock().iter().map(|each| each.state()).collect();
    assert_eq!(states, [State::Down; 2], "after {outcome}");
    outcome
}

/// The scenario fails with these words, and it is the defect that makes it fail, not the wrapper.
async fn catches(defect: Defect, name: &str, words: &str) {
    let sound = run(name, None).await;
    assert!(
        !matches!(sound, Outcome::Failed(_)),
        "without the defect: {sound}"
    );
    match run(name, Some(defect)).await {
        Outcome::Failed(why) => assert!(why.contains(words), "{why}"),
        outcome => panic!("{name} {outcome}"),
    }
}

macro_rules! caught {
    ($($test:ident: $defect:ident, $scenario:literal, $words:literal;)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $test() {
            catches(Defect::$defect, $scenario, $words).await;
        }
    )*};
}

caught! {
    claiming_success_without_sending_is_caught: ClaimsSuccessWithoutSending, "life-cycle", "coordinator, a datagram: expected it within";
    hiding_a_failed_send_is_caught: ClaimsSuccessForNobody, "unreachable-peer", "expected NoRoute or NotDelivered, saw success";
    sending_twice_is_caught: SendsTwice, "multicast", "expected no datagram";
    padding_is_caught: PadsOddPayloads, "payload-odd-length", "length: expected 3, saw 4";
    accepting_an_oversize_payload_is_caught: AcceptsOversizePayloads, "payload-too-large", "expected TooLarge, saw success";
    swallowing_an_event_is_caught: SwallowsPeerLeft, "event-order", "expected PeerLeft";
    repeating_an_event_is_caught: RepeatsEvents, "event-order", "device, events: expected [Joined";
    letting_a_kicked_device_back_is_caught: LetsKickedDevicesBack, "kick", "device, ";
    ignoring_a_write_is_caught: IgnoresWrites, "attribute-write", "expected Some(";
    claiming_an_absent_capability_is_caught: ClaimsRawIpv6WithoutHavingIt, "raw-ipv6", "expected success, saw Unsupported";
    serving_an_unclaimed_capability_is_caught: RekeysWithoutClaimingIt, "rekey", "expected Unsupported, saw success";
    a_hanging_call_is_caught: HangsInPing, "ping", "saw nothing";
    a_panic_is_caught: PanicsInPing, "ping", "a deliberate defect";
}
