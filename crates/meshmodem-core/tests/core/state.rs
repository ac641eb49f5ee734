//! A state file that is cut, shared or newer.

use std::fs;
use std::path::Path;

use meshmodem_core::driver::{Context, KeySlot, Saved};
use meshmodem_core::state::FileStore;
use meshmodem_core::{Config, ErrorKind, PanId, Result};

/// Format 1, which every release must open.
const VERSION_1: &str = include_str!("state-1.json");
/// The same state in format 2.
const VERSION_2: &str = include_str!("state-2.json");

async fn open(path: &Path) -> Result<Saved> {
    let store = Box::new(FileStore::open(path)?);
    Ok(Context::new(Config::new("any:port")?, store).await?.saved)
}

#[tokio::test]
async fn format_1_opens_whole_and_is_written_as_format_2() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.json");
    fs::write(
        &path,
        format!("\u{feff}{}", VERSION_1.replace('\n', "\r\n")),
    )
    .unwrap();
    let saved = open(&path).await.unwrap();
    let read = saved.read(|stored| {
        (
            stored.pan_id,
            stored.frame_counter,
            stored.group_keys.clone().unwrap().slot,
        )
    });
    assert_eq!(read, (Some(PanId(0x781d)), Some(16384), KeySlot::Second));
    saved.commit(|_| ()).await.unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_2);
}

#[tokio::test]
async fn format_2_is_written_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.json");
    fs::write(&path, VERSION_2).unwrap();
    open(&path).await.unwrap().commit(|_| ()).await.unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_2);
}

#[tokio::test]
async fn an_unreadable_or_newer_file_is_reported_and_left_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.json");
    let cases = [
        (String::new(), "cut short"),
        (VERSION_1.chars().take(300).collect(), "cut short"),
        (VERSION_1.replace("0e0f", "0e0"), "damaged"),
        (
            VERSION_1.replace("frame_counter", "frame_countre"),
            "damaged",
        ),
        (
            VERSION_1.replace("\"version\": 1", "\"version\": 3"),
            "newer release",
        ),
    ];
    for (text, cause) in cases {
        fs::write(&path, &text).unwrap();
        let error = open(&path).await.unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Storage);
        assert!(
            message.contains(cause) && message.contains("state.json") && !message.contains("0a0b"),
            "{message}"
        );
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
    }
    fs::File::create(&path).unwrap().set_len(1 << 40).unwrap();
    assert!(
        open(&path)
            .await
            .unwrap_err()
            .to_string()
            .contains("larger than the limit")
    );
}

#[tokio::test]
async fn a_second_user_is_kept_out_until_the_first_has_closed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/state.json");
    let first = open(&path).await.unwrap();
    first
        .commit(|stored| stored.frame_counter = Some(1))
        .await
        .unwrap();
    assert!(
        open(&path)
            .await
            .unwrap_err()
            .to_string()
            .contains("in use by another process")
    );
    first.update(|stored| stored.frame_counter = Some(2));
    first.close().await.unwrap();
    assert_eq!(
        open(&path)
            .await
            .unwrap()
            .read(|stored| stored.frame_counter),
        Some(2)
    );
}

#[cfg(unix)]
#[tokio::test]
async fn a_write_replaces_the_file_in_one_step_and_keeps_it_private() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let [path, old, link] = ["state.json", "old", "link.json"].map(|name| folder.path().join(name));
    fs::write(&path, VERSION_1).unwrap();
    fs::hard_link(&path, &old).unwrap();
    std::os::unix::fs::symlink(&path, &link).unwrap();
    fs::write(folder.path().join("state.json.new"), "left by a crash").unwrap();
    open(&link)
        .await
        .unwrap()
        .commit(|stored| stored.frame_counter = Some(77_777))
        .await
        .unwrap();
    assert_eq!(
        fs::read_to_string(&old).unwrap(),
        VERSION_1,
        "it was written in place"
    );
    assert!(fs::read_to_string(&path).unwrap().contains("77777") && link.is_symlink());
    assert_eq!(
        fs::metadata(&path).unwrap().permissions().mode() & 0o777,
        0o600
    );
}

#[test]
fn the_default_name_follows_the_file_or_port_and_not_the_vendor() {
    let of_url = |url| FileStore::path_for(&Config::new(url).unwrap()).unwrap();
    assert_eq!(
        of_url("cpx3:///dev/ttyUSB0"),
        of_url("usi:///dev/ttyUSB0?baud=9600")
    );
    assert_ne!(of_url("cpx3:///a/port"), of_url("cpx3:///b/port"));
    let file = tempfile::NamedTempFile::new().unwrap();
    let of_file = |url| {
        fs::write(&file, format!("modem = '{url}'")).unwrap();
        FileStore::path_for(&Config::load(&file).unwrap()).unwrap()
    };
    assert_eq!(
        of_file("cpx3:///dev/ttyUSB0"),
        of_file("usi:///dev/ttyACM1")
    );
}

#[cfg(unix)]
#[tokio::test]
async fn a_link_is_followed_before_its_target_exists() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let at = |name| folder.path().join(name);
    symlink("second.json", at("first.json")).unwrap();
    symlink("data/state.json", at("second.json")).unwrap();
    symlink("disk/meshmodem", at("data")).unwrap();
    let saved = open(&at("first.json")).await.unwrap();
    saved.commit(|_| ()).await.unwrap();
    assert!(at("first.json").is_symlink() && at("disk/meshmodem/state.json").is_file());
    let error = open(&at("disk/meshmodem/state.json")).await.unwrap_err();
    assert!(error.to_string().contains("in use"), "{error}");

    symlink("loop.json", at("loop.json")).unwrap();
    let error = open(&at("loop.json")).await.unwrap_err();
    assert!(
        error.to_string().contains("loop of symbolic links"),
        "{error}"
    );
}

#[tokio::test]
async fn no_temporary_file_is_left_by_a_crash_or_a_failed_write() {
    let folder = tempfile::tempdir().unwrap();
    let (path, temporary) = (
        folder.path().join("a.json"),
        folder.path().join("a.json.new"),
    );
    fs::write(&temporary, VERSION_2).unwrap();
    let saved = open(&path).await.unwrap();
    assert!(!temporary.exists());
    fs::create_dir(&path).unwrap();
    saved.commit(|_| ()).await.unwrap_err();
    assert!(!temporary.exists());
}

#[test]
fn state_files_whose_names_differ_only_in_their_ending_have_different_sockets() {
    let [one, other] = ["modem.1", "modem.2"].map(|state| {
        let config = Config::new(&format!("usi:a?state={state}")).unwrap();
        meshmodem_core::state::places::control_sockets(&config).unwrap()
    });
    assert!(one.iter().all(|socket| !other.contains(socket)));
}
