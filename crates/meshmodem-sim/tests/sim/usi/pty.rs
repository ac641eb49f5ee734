//! Pseudo-terminals. These run on the real clock.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::time::Duration;

use meshmodem_sim::{Model, Pty, Simulator};
use rustix::fs::{Mode, OFlags};
use rustix::termios::ioctl_tiocexcl;
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use super::host::{Host, PROBE, REFUSAL};

const PATIENCE: Duration = Duration::from_secs(10);

fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("port");
    (folder, path)
}

fn open(path: &Path) -> File {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    rustix::fs::open(path, flags, Mode::empty()).unwrap().into()
}

async fn until(mut condition: impl FnMut() -> bool) {
    let wait = async {
        while !condition() {
            sleep(Duration::from_millis(1)).await;
        }
    };
    timeout(PATIENCE, wait).await.unwrap();
}

async fn probe(client: &mut File) {
    client.write_all(PROBE).unwrap();
    let mut answer = Vec::new();
    until(|| client.read_to_end(&mut answer).is_err() && answer.ends_with(REFUSAL)).await;
}

#[tokio::test]
async fn it_outlives_clients_however_soon_the_next_one_comes() {
    let (simulator, (_folder, path)) = (Simulator::start(), place());
    let pty = Pty::serve(&simulator.add(Model::Usi), &path).unwrap();
    for pause in [0, 0, 1, 3, 20, 0] {
        probe(&mut open(&path)).await;
        if pause > 0 {
            sleep(Duration::from_millis(pause)).await;
        }
    }
    drop(pty);
    assert!(!path.is_symlink());
}

#[tokio::test]
async fn a_lock_that_a_client_leaves_behind_is_gone_for_the_next() {
    let (simulator, (_folder, path)) = (Simulator::start(), place());
    let _pty = Pty::serve(&simulator.add(Model::Usi), &path).unwrap();
    let locked = fs::read_link(&path).unwrap();
    ioctl_tiocexcl(open(&path)).unwrap();
    until(|| fs::read_link(&path).unwrap() != locked).await;
    probe(&mut open(&path)).await;
}

#[tokio::test]
async fn it_gives_the_modem_up_to_another_host() {
    let (simulator, (folder, path)) = (Simulator::start(), place());
    let (modem, later) = (simulator.add(Model::Usi), folder.path().join("later"));
    let mut first = Pty::serve(&modem, &path).unwrap();
    let _second = Pty::serve(&modem, &later).unwrap();
    let ended = timeout(PATIENCE, first.finished()).await.unwrap();
    assert_eq!(ended.unwrap_err().kind(), ErrorKind::ResourceBusy);
    assert!(!path.is_symlink());
    probe(&mut open(&later)).await;
}

#[tokio::test]
async fn only_a_stale_link_is_replaced() {
    let (simulator, (folder, path)) = (Simulator::start(), place());
    let serve = || Pty::serve(&simulator.add(Model::Usi), &path);
    fs::write(&path, "precious").unwrap();
    assert_eq!(serve().unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(fs::read(&path).unwrap(), b"precious");
    fs::remove_file(&path).unwrap();

    // The link of a dead emulator, whose terminal's number has gone to another.
    let (other, reused) = (folder.path().join("other"), folder.path().join("reused"));
    symlink(&other, &reused).unwrap();
    sleep(Duration::from_millis(30)).await;
    let _other = Pty::serve(&simulator.add(Model::Usi), &other).unwrap();
    Pty::serve(&simulator.add(Model::Usi), &reused).unwrap();

    symlink(folder.path().join("gone"), &path).unwrap();
    let _running = serve().unwrap();
    assert_eq!(serve().unwrap_err().kind(), ErrorKind::AlreadyExists);
    probe(&mut open(&path)).await;
}

#[tokio::test]
async fn the_link_is_absent_while_unplugged_and_after_the_simulator() {
    let (simulator, (_folder, path)) = (Simulator::start(), place());
    let modem = simulator.add(Model::Usi);
    let mut pty = Pty::serve(&modem, &path).unwrap();
    let mut client = open(&path);
    modem.unplug();
    until(|| !path.is_symlink()).await;
    assert!(client.write(PROBE).is_err());
    modem.plug();
    until(|| path.exists()).await;
    probe(&mut open(&path)).await;
    drop(simulator);
    timeout(PATIENCE, pty.finished()).await.unwrap().unwrap();
    assert!(!path.is_symlink());
}

#[tokio::test]
async fn output_without_a_client_is_lost_rather_than_waited_on() {
    let (simulator, (_folder, path)) = (Simulator::builder().speed(100).start(), place());
    let modem = Host::coordinator(&simulator).await.modem;
    let _pty = Pty::serve(&modem, &path).unwrap();
    for _ in 0..500 {
        assert!(modem.inject(&[0x55; 1000]));
        tokio::task::yield_now().await;
    }
    modem.reset();
    until(|| simulator.is_idle()).await;
    let (mut client, mut stale) = (open(&path), Vec::new());
    for _ in 0..20 {
        assert_eq!(
            client.read_to_end(&mut stale).unwrap_err().kind(),
            ErrorKind::WouldBlock
        );
        sleep(Duration::from_millis(1)).await;
    }
    assert!(stale.len() < 100_000);
    probe(&mut client).await;
}

/// A paused clock moves only while no task has anything to do.
#[tokio::test(start_paused = true)]
async fn it_rests_after_its_client_has_left() {
    let (simulator, (_folder, path)) = (Simulator::start(), place());
    let _pty = Pty::serve(&simulator.add(Model::Usi), &path).unwrap();
    let first = fs::read_link(&path).unwrap();
    drop(open(&path));
    until(|| fs::read_link(&path).unwrap() != first).await;
    sleep(Duration::from_secs(1)).await;
    let metrics = tokio::runtime::Handle::current().metrics();
    let parks = metrics.worker_park_count(0);
    sleep(Duration::from_secs(3600)).await;
    assert!(metrics.worker_park_count(0) - parks < 10);
}
