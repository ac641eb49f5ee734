use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use meshmodem_core::state::backup::Backup;
use serde_json::{Value, json};

const STATE: &str = include_str!("state-2.json");
const BASE_MARGIN: u64 = 67_108_864;

/// A backup of format 1, which every later release must open.
fn backup(folder: &Path, state: &str, age: u64) -> PathBuf {
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() - age;
    let path = folder.join("backup.json");
    fs::write(
        &path,
        format!(r#"{{"backup_version": 1, "time": {time}, "state": {state}}}"#),
    )
    .unwrap();
    path
}

async fn restore(backup: &Path, force: bool) -> Result<Value, String> {
    let path = backup.with_file_name("state.json");
    let restored = async { Backup::read(backup)?.restore(&path, force).await };
    restored.await.map_err(|error| error.to_string())?;
    Ok(serde_json::from_slice(&fs::read(path).unwrap()).unwrap())
}

#[tokio::test]
async fn the_margin_grows_with_the_age_and_leaves_half_of_the_counter() {
    const DAY: u64 = 86_400;
    for (age, margin) in [
        (0, BASE_MARGIN),
        (30 * DAY, BASE_MARGIN + 30 * DAY * 150),
        (900 * DAY, (u64::from(u32::MAX) - 16384) / 2),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let mut state = restore(&backup(folder.path(), STATE, age), false)
            .await
            .unwrap();
        let moved = state["frame_counter"].as_u64().unwrap() - 16384;
        assert!((margin..margin + 60 * 150).contains(&moved), "{moved}");
        assert_eq!(state["load_sequence"], 1024 + 0x7000);
        (state["frame_counter"], state["load_sequence"]) = (json!(16384), json!(1024));
        assert_eq!(state, serde_json::from_str::<Value>(STATE).unwrap());
    }
}

#[tokio::test]
async fn a_newer_state_is_replaced_only_by_force_and_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (path, newer) = (
        backup(folder.path(), STATE, 10),
        STATE.replace("16384", "1000000000"),
    );
    fs::write(folder.path().join("state.json"), &newer).unwrap();
    assert!(restore(&path, false).await.unwrap_err().contains("--force"));
    let state = restore(&path, true).await.unwrap();
    assert!(state["frame_counter"].as_u64().unwrap() > 1_000_000_000 + BASE_MARGIN);
    assert_eq!(
        fs::read_to_string(folder.path().join("state.json.before-restore")).unwrap(),
        newer
    );
}

#[tokio::test]
async fn a_damaged_state_needs_no_force_but_that_of_a_later_release_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = backup(folder.path(), STATE, 10);
    for (present, is_replaced) in [
        (STATE.split_at(100).0, true),
        (STATE, true),
        (r#"{"version": 99}"#, false),
    ] {
        fs::write(folder.path().join("state.json"), present).unwrap();
        assert_eq!(
            restore(&path, false).await.is_ok(),
            is_replaced,
            "{present}"
        );
    }
}

#[tokio::test]
async fn a_copy_of_a_state_file_of_any_format_is_restored_and_anything_else_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy.json");
    fs::write(&copy, include_str!("state-1.json")).unwrap();
    assert!(
        restore(&copy, false).await.unwrap()["frame_counter"]
            .as_u64()
            .unwrap()
            > BASE_MARGIN
    );
    fs::write(&copy, STATE.split_at(300).0).unwrap();
    let refusal = restore(&copy, true).await.unwrap_err();
    assert!(
        refusal.contains("neither a whole backup") && !refusal.contains("0a0b"),
        "{refusal}"
    );
    let later = backup(folder.path(), r#"{"version": 99}"#, 0);
    assert!(
        restore(&later, true)
            .await
            .unwrap_err()
            .contains("later release")
    );
}
