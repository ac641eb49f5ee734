//! Emulated modems on a thread of their own, so that the host's costs can be told from theirs.

use std::net::SocketAddrV6;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use meshmodem::config::Transport;
use meshmodem::driver::{Direction, Tap};
use meshmodem::sim::{Pty, Simulator};
use meshmodem::{Config, MeshModem, Role, UdpSocket};
use meshmodem_tests::{Bench, PORT, Station};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use parking_lot::Mutex;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

pub const VENDORS: [&str; 4] = ["cpx3", "plcsuite", "j11", "usi"];

/// A runtime that stays on the calling thread.
pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// The same on a paused clock.
pub fn paused<F: Future>(future: F) -> F::Output {
    runtime().block_on(async {
        tokio::time::pause();
        future.await
    })
}

/// User and system time, in seconds.
pub fn cpu_time(who: UsageWho) -> f64 {
    let usage = getrusage(who).unwrap();
    (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
}

/// A folder beside the build, since the system's temporary one may be in memory.
pub fn folder() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// Connects, and binds [`PORT`].
pub async fn enter(modem: &dyn MeshModem) -> (UdpSocket, SocketAddrV6) {
    let coordinator = modem.connect().await.unwrap().coordinator;
    let socket = modem.bind(PORT).await.unwrap();
    (socket, SocketAddrV6::new(coordinator, PORT, 0, 0))
}

/// Takes a datagram, which must come.
pub async fn receive(socket: &UdpSocket) {
    let datagram = tokio::time::timeout(Duration::from_secs(20), socket.recv_from());
    datagram.await.expect("a datagram is lost").unwrap();
}

/// Opens a coordinator that sends every datagram back.
pub async fn echo(station: Station) {
    let modem = station.open().await;
    let (socket, _) = enter(&*modem).await;
    tokio::spawn(async move {
        let _open = modem;
        while let Ok(datagram) = socket.recv_from().await {
            _ = socket.send_to(&datagram.payload, datagram.from).await;
        }
    });
}

pub struct Lab {
    terminals: Vec<Pty>,
    pub bench: Bench,
    pub emulator: Runtime,
    folder: TempDir,
}

impl Lab {
    /// Emulated time passes `speed` times faster than real time.
    pub fn new(speed: u32) -> Self {
        Self::on(Simulator::builder().speed(speed))
    }

    pub fn on(simulator: meshmodem::sim::Builder) -> Self {
        let mut builder = Builder::new_multi_thread();
        let emulator = builder.worker_threads(1).enable_all().build().unwrap();
        Self {
            terminals: Vec::new(),
            bench: emulator.block_on(async { Bench::on(simulator.start()) }),
            emulator,
            folder: folder(),
        }
    }

    /// Runs something on the emulator's thread.
    pub fn run<T: Send + 'static>(&self, work: impl Future<Output = T> + Send + 'static) -> T {
        self.emulator.block_on(self.emulator.spawn(work)).unwrap()
    }

    /// Where a station's pseudo-terminal is.
    pub fn path(&self, station: &Station) -> PathBuf {
        let name = hex::encode(station.sim.eui64().0);
        self.folder.path().join(name)
    }

    /// Serves a station on a pseudo-terminal, and gives it a state file and recovery, as users have.
    pub fn serve(&mut self, station: &Station) -> Config {
        let (_entered, path) = (self.emulator.enter(), self.path(station));
        self.terminals
            .push(Pty::serve(&station.sim, &path).unwrap());
        let mut config = station.config.clone();
        config.modem.transport = Transport::Serial(path.to_str().unwrap().into());
        (config.state, config.recovery) = (Some(path.with_extension("json")), true);
        config
    }

    /// Serves a modem that has no network around it.
    pub fn single(&mut self, vendor: &str, role: Role) -> (Config, PathBuf) {
        let station = self.bench.add(vendor, role);
        (self.serve(&station), self.path(&station))
    }

    /// The CPU time of every thread but the emulator's, so also of those that write files.
    pub fn host_time(&self) -> f64 {
        let emulator = self.run(async { cpu_time(UsageWho::RUSAGE_THREAD) });
        cpu_time(UsageWho::RUSAGE_SELF) - emulator
    }
}

/// The frames on a modem's line.
#[derive(Clone, Debug, Default)]
pub struct Frames(Arc<Mutex<Vec<Vec<u8>>>>);

impl Frames {
    /// Those since the last call.
    pub fn take(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.0.lock())
    }
}

impl Tap for Frames {
    fn frame(&self, _: &str, _: Direction, bytes: &[u8], _: &str) {
        self.0.lock().push(bytes.to_vec());
    }

    fn packet(&self, _: Direction, _: &[u8]) {}

    fn datagram(&self, _: Direction, _: SocketAddrV6, _: SocketAddrV6, _: &[u8]) {}
}
