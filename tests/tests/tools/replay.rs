//! A captured run, played back to the driver without the emulator.

use std::fs::File;
use std::future::ready;
use std::time::Duration;

use meshmodem::driver::Direction;
use meshmodem::link::Syntax;
use meshmodem::link::capture::{Capture, Recorded, Recording, Replay};
use meshmodem::sim::{Fault, FaultRate};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, Error, ErrorKind, MeshModem, Opener, Ping, Result};
use meshmodem_tests::{Bench, PORT, Station, each_model, soon};
use parking_lot::Mutex;
use tokio::time::sleep;

each_model!(
    a_devices_run_replays,
    a_run_on_a_slow_line_that_doubles_replies_replays,
    barriers_may_come_and_go,
    keys_are_not_compared,
    another_payload_is_reported,
    a_run_that_stops_early_is_reported,
    a_run_that_goes_on_is_reported,
    a_request_more_or_fewer_is_reported,
);
each_model!(a_coordinators_run_replays);
each_model!(vendors: data_that_overtakes_an_omitted_barriers_answer_is_played);

/// What the application does.
#[derive(Clone, Copy)]
struct Run<'a> {
    /// It sends these to the coordinator, which echoes them.
    payloads: &'a [&'a [u8]],
    /// Then it reads an attribute this often.
    reads: usize,
    /// How long it waits before each read. In quick succession they need a barrier between them.
    pause: Duration,
}

const USUAL: Run<'static> = Run {
    payloads: &[b"first", &[0x7e; 300]],
    reads: 3,
    pause: Duration::ZERO,
};
const LEISURELY: Run<'static> = Run {
    pause: Duration::from_secs(1),
    ..USUAL
};

impl Run<'_> {
    async fn on(self, modem: &dyn MeshModem) -> Result<()> {
        let socket = modem.bind(PORT).await?;
        let coordinator = modem.connect().await?.coordinator;
        modem.ping(Ping::new(coordinator)).await?;
        for &payload in self.payloads {
            socket.send_to(payload, (coordinator, PORT)).await?;
            assert_eq!(socket.recv_from().await?.payload, payload);
        }
        let attribute = match modem.info().vendor {
            "j11" | "skstack" => "channel",
            // Its barrier is the same request, for another attribute.
            "usi" => "adpMaxHops",
            _ => "macMaxFrameRetries",
        };
        for _ in 0..self.reads {
            sleep(self.pause).await;
            modem.get(attribute.into()).await?;
        }
        Ok(())
    }
}

/// Echoes this many datagrams.
async fn serve(modem: &dyn MeshModem, count: usize) -> Result<()> {
    let socket = modem.bind(PORT).await?;
    modem.connect().await?;
    for _ in 0..count {
        let datagram = socket.recv_from().await?;
        socket.send_to(&datagram.payload, datagram.from).await?;
    }
    Ok(())
}

async fn operate(
    opener: Opener,
    config: &Config,
    work: impl AsyncFnOnce(&dyn MeshModem) -> Result<()>,
) -> Result<()> {
    let modem = opener.open(config).await?;
    let outcome = soon(work(&*modem)).await;
    outcome.and(modem.close().await)
}

/// One modem's side of a run.
struct Tape {
    config: Config,
    frames: Vec<Recorded>,
}

impl Tape {
    async fn record(
        station: &Station,
        work: impl AsyncFnOnce(&dyn MeshModem) -> Result<()>,
    ) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        let capture = Capture::create(&file).unwrap();
        let opener = station.opener().capture(capture.clone());
        operate(opener, &station.config, work).await.unwrap();
        capture.flush().unwrap();
        let frames = Recording::new(File::open(&file).unwrap()).unwrap();
        Self {
            config: station.config.clone(),
            frames: frames.map(|frame| frame.unwrap()).collect(),
        }
    }

    /// The application's outcome, and the replay's verdict.
    async fn play(
        &self,
        work: impl AsyncFnOnce(&dyn MeshModem) -> Result<()>,
    ) -> (Result<()>, Result<()>) {
        let opener = Opener::new().store(MemoryStore::default());
        let (port, replay) = Replay::start(self.frames.clone(), &self.syntax()).unwrap();
        let port = Mutex::new(Some(port));
        let used = || Error::new(ErrorKind::LinkDown, "the capture has been played");
        let opener = opener.port(move || ready(port.lock().take().ok_or_else(used)));
        let outcome = operate(opener, &self.config, work).await;
        (outcome, soon(replay.finish()).await)
    }

    async fn assert_replays(&self, run: Run<'_>) {
        let outcomes = self.play(async |modem| run.on(modem).await).await;
        assert_eq!(outcomes, (Ok(()), Ok(())));
    }

    async fn complaint(&self, work: impl AsyncFnOnce(&dyn MeshModem) -> Result<()>) -> String {
        let error = self.play(work).await.1.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Protocol);
        error.to_string()
    }

    fn syntax(&self) -> Syntax {
        let driver = Opener::new().find_driver(&self.config.modem.vendor);
        driver.unwrap().syntax().unwrap()
    }

    fn requests(&self) -> usize {
        let is_request = |frame: &&Recorded| frame.from == Direction::Host;
        self.frames.iter().filter(is_request).count()
    }
}

/// The tapes of the coordinator and of the device, whose line has these faults.
async fn record(model: &str, run: Run<'_>, faults: &[Fault]) -> (Tape, Tape) {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(model, model);
    for &fault in faults {
        device.sim.set_fault_rate(FaultRate::always(fault));
    }
    let serving = async |modem: &dyn MeshModem| serve(modem, run.payloads.len()).await;
    tokio::join!(Tape::record(&coordinator, serving), async {
        // Long enough for any coordinator to start.
        sleep(Duration::from_secs(120)).await;
        Tape::record(&device, async |modem| run.on(modem).await).await
    })
}

async fn usual_tape(model: &str) -> Tape {
    record(model, USUAL, &[]).await.1
}

async fn a_devices_run_replays(model: &str) {
    usual_tape(model).await.assert_replays(USUAL).await;
}

async fn a_coordinators_run_replays(model: &str) {
    let (tape, _) = record(model, USUAL, &[]).await;
    let outcomes = tape.play(async |modem| serve(modem, USUAL.payloads.len()).await);
    assert_eq!(outcomes.await, (Ok(()), Ok(())));
}

async fn a_run_on_a_slow_line_that_doubles_replies_replays(model: &str) {
    let faults = [Fault::Delay(Duration::from_millis(30)), Fault::DoubleReply];
    let (_, tape) = record(model, USUAL, &faults).await;
    tape.assert_replays(USUAL).await;
}

async fn barriers_may_come_and_go(model: &str) {
    let (with, without) = (
        usual_tape(model).await,
        record(model, LEISURELY, &[]).await.1,
    );
    assert!(with.requests() > without.requests());
    with.assert_replays(LEISURELY).await;
    without.assert_replays(USUAL).await;
}

async fn keys_are_not_compared(model: &str) {
    let mut tape = usual_tape(model).await;
    let others = "modem = 'auto:x'\n[credentials]\npsk = 'ffeeddccbbaa99887766554433221100'\npassword = 'FEDCBA9876543210'";
    tape.config.credentials = Config::parse(others).unwrap().credentials;
    tape.assert_replays(USUAL).await;
}

async fn another_payload_is_reported(model: &str) {
    let mut changed = [0x7e; 300];
    changed[299] = 0x42;
    let payloads: &[&[u8]] = &[b"first", &changed];
    let run = Run { payloads, ..USUAL };
    let tape = usual_tape(model).await;
    let complaint = tape.complaint(async |modem| run.on(modem).await).await;
    let (captured, sent) = complaint.split_once("but the driver sent").unwrap();
    assert!(captured.starts_with("frame "), "{complaint}");
    assert!(
        !captured.contains("7e7e42") && sent.contains("7e7e42"),
        "{complaint}"
    );
}

async fn a_run_that_stops_early_is_reported(model: &str) {
    let tape = usual_tape(model).await;
    let complaint = tape.complaint(async |_| Ok(())).await;
    assert!(
        complaint.ends_with("the driver sent nothing"),
        "{complaint}"
    );
}

async fn a_run_that_goes_on_is_reported(model: &str) {
    let longer = async |modem: &dyn MeshModem| {
        USUAL.on(modem).await?;
        modem.leave().await
    };
    let complaint = usual_tape(model).await.complaint(longer).await;
    assert!(
        complaint.starts_with("the capture has ended"),
        "{complaint}"
    );
}

async fn a_request_more_or_fewer_is_reported(model: &str) {
    let tape = usual_tape(model).await;
    for reads in [USUAL.reads - 1, USUAL.reads + 1] {
        let run = Run { reads, ..USUAL };
        let complaint = tape.complaint(async |modem| run.on(modem).await).await;
        assert!(complaint.contains("but the driver sent"), "{complaint}");
    }
}

async fn data_that_overtakes_an_omitted_barriers_answer_is_played(model: &str) {
    let mut tape = usual_tape(model).await;
    let (syntax, frames) = (tape.syntax(), &mut tape.frames);
    let is_echo = |it: &Recorded| it.from == Direction::Modem && it.bytes.len() > 300;
    let echo = frames.iter().rposition(is_echo).unwrap();
    // A plcSUITE host acknowledges data.
    let copies = frames[echo..=echo + usize::from(model == "plcsuite")].to_vec();
    let barrier = frames.iter().rposition(|it| it.bytes == syntax.greeting());
    let barrier = barrier.unwrap();
    let time = frames[barrier].time;
    for (at, mut copy) in (barrier + 1..).zip(copies) {
        copy.time = time;
        frames.insert(at, copy);
    }
    let outcomes = tape.play(async |modem| {
        LEISURELY.on(modem).await?;
        assert_eq!(modem.counters().datagrams_received, 2 + 1);
        Ok(())
    });
    assert_eq!(outcomes.await, (Ok(()), Ok(())));
}
