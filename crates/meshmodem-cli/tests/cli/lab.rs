//! A folder with the example configurations, and processes that run in it.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

pub const VENDORS: [&str; 5] = ["cpx3", "plcsuite", "j11", "usi", "skstack"];
pub const PSK: &str = "000102030405060708090a0b0c0d0e0f";
pub const PASSWORD: &str = "0123456789ABCDEF";

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(90);

pub struct Lab {
    folder: TempDir,
    environment: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub struct Ended {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Ended {
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn json(self) -> Vec<Value> {
        self.succeeds()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn fails(self, status: i32, cause: &str) {
        assert!(
            self.status == Some(status) && self.err.contains(cause),
            "expected {status} and {cause:?}: {self:?}"
        );
    }
}

impl Lab {
    pub fn new() -> Self {
        Self::with_environment(&[])
    }

    pub fn with_environment(environment: &[(&'static str, &'static str)]) -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            environment: environment
                .iter()
                .map(|(name, text)| (*name, text.to_string()))
                .collect(),
        }
    }

    pub fn set_variable(&mut self, name: &'static str, text: impl ToString) {
        self.environment.push((name, text.to_string()));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Writes `coordinator.toml` for the port `a` and `device.toml` for `b`. Only the first line
    /// depends on the vendor.
    pub fn configure(&self, coordinator: &str, device: &str) {
        let keys = format!("[credentials]\npsk = '{PSK}'\npassword = '{PASSWORD}'");
        let (first, second) = (
            "eui64 = '02:00:00:00:00:00:00:01'",
            "eui64 = '02:00:00:00:00:00:00:02'",
        );
        let network = "role = 'coordinator'\npan_id = 0x781d\nchannel = 4";
        self.write(
            "coordinator.toml",
            format!("modem = '{coordinator}:a'\n{network}\n{first}\n{keys}\n[[peers]]\n{second}"),
        );
        self.write(
            "device.toml",
            format!("modem = '{device}:b'\n{second}\n{keys}"),
        );
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_meshmodem"));
        command
            .args(line.split(' '))
            .current_dir(self.folder.path());
        command
            .env_clear()
            .env("HOME", self.folder.path())
            .envs(self.environment.clone());
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Ended {
        self.feed(line, b"")
    }

    pub fn feed(&self, line: &str, input: &[u8]) -> Ended {
        let mut child = self.command(line).stderr(Stdio::piped()).spawn().unwrap();
        // A command that refuses its arguments ends without reading.
        _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ended {
            status: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    /// Starts a command that runs on, with its output still attached.
    pub fn spawn(&self, line: &str) -> Child {
        self.command(line).stderr(Stdio::null()).spawn().unwrap()
    }

    /// Starts a command that runs on, and returns it with its first line.
    pub fn start(&self, line: &str) -> (Running, String) {
        let mut child = self.spawn(line);
        let out = child.stdout.take().unwrap();
        let running = Running::new(child, out);
        let first = running.wait_for("");
        (running, first)
    }

    /// Starts a command that runs on, and follows its standard error.
    pub fn start_for_notes(&self, line: &str) -> Running {
        let mut child = self.command(line).stderr(Stdio::piped()).spawn().unwrap();
        let notes = child.stderr.take().unwrap();
        Running::new(child, notes)
    }

    /// Starts a command that runs on, and follows both of its outputs together, as a journal does.
    pub fn start_for_journal(&self, line: &str) -> Running {
        let (journal, writer) = std::io::pipe().unwrap();
        let mut command = self.command(line);
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        Running::new(command.spawn().unwrap(), journal)
    }

    /// Starts a command that runs on through another program, such as `nohup`.
    pub fn start_under(&self, program: &str, line: &str) -> Running {
        let mut command = Command::new(program);
        command
            .arg(env!("CARGO_BIN_EXE_meshmodem"))
            .args(line.split(' '));
        command
            .current_dir(self.folder.path())
            .env_clear()
            .env("HOME", self.folder.path());
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let out = child.stdout.take().unwrap();
        Running::new(child, out)
    }

    pub fn sim(&self, modems: &str) -> Running {
        let (sim, first) = self.start(&format!("sim {modems} --speed 200"));
        assert_eq!(first, "ready");
        sim
    }

    /// An emulator and an echoing coordinator, for `device.toml` to join.
    pub fn network(&self, coordinator: &str, device: &str) -> (Running, Running) {
        self.configure(coordinator, device);
        (
            self.sim(&format!("{coordinator}=a {device}=b")),
            self.listen("coordinator").0,
        )
    }

    pub fn listen(&self, name: &str) -> (Running, String) {
        self.start(&format!("-c {name}.toml listen 61616 --echo"))
    }

    #[track_caller]
    pub fn assert_echo(&self) {
        assert_eq!(
            self.run("-c device.toml send coordinator 61616 hello --wait")
                .succeeds(),
            "hello\n"
        );
    }
}

/// A process, which is killed when this is dropped.
pub struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    fn new(child: Child, stream: impl std::io::Read + Send + 'static) -> Self {
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            (BufReader::new(stream).lines())
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Self { child, lines }
    }

    /// Its next line that has `text` in it.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.lines.recv_timeout(PATIENCE).ok());
        lines
            .find(|line| line.contains(text))
            .unwrap_or_else(|| panic!("no line has {text:?}"))
    }

    pub fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), signal)
            .unwrap();
    }

    /// Sends a signal that ends it, and returns the exit status.
    pub fn stop(mut self, signal: rustix::process::Signal) -> Option<i32> {
        self.signal(signal);
        self.child.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
