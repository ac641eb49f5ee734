//! Help and tables on a terminal of 80 columns.

use crate::lab::{Lab, VENDORS};

#[track_caller]
fn assert_fits(text: &str) {
    let wide: Vec<&str> = text
        .lines()
        .filter(|line| line.chars().count() > 80)
        .collect();
    assert!(wide.is_empty(), "{wide:#?}");
}

/// Checks the help of `command` and of all below it, and returns how many commands that is.
fn walk(lab: &Lab, command: &str) -> usize {
    assert_fits(&lab.run(&format!("{command}--help")).succeeds());
    let help = lab.run(&format!("{command}-h")).succeeds();
    assert_fits(&help);
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let below = listed
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .map(|name| walk(lab, &format!("{command}{name} ")));
    1 + below.sum::<usize>()
}

#[test]
fn the_help_of_every_command_fits() {
    assert!(walk(&Lab::new(), "") >= 24);
}

#[test]
fn tables_fit_and_keep_their_words() {
    let lab = Lab::new();
    assert_fits(&lab.run("conform --list").succeeds());
    for vendor in VENDORS {
        let run = |command| lab.run(&format!("-m {vendor}+sim: {command}"));
        assert_fits(&run("info").succeeds());
        assert_fits(&run("stats").succeeds());
        let table = run("attributes").succeeds();
        assert_fits(&table);
        let table = table.split_whitespace().collect::<Vec<_>>().join(" ");
        for attribute in run("attributes --json").json() {
            for key in ["name", "summary"] {
                assert!(
                    table.contains(attribute[key].as_str().unwrap()),
                    "{attribute}"
                );
            }
        }
    }
}

#[test]
fn a_meters_tables_fit() {
    let lab = Lab::with_environment(&[
        ("MESHMODEM_ROUTE_B_ID", "00112233445566778899AABBCCDDEEFF"),
        ("MESHMODEM_ROUTE_B_PASSWORD", "0123456789AB"),
    ]);
    for option in ["--once", "--history 1"] {
        assert_fits(&lab.run(&format!("-m j11+sim: meter {option}")).succeeds());
    }
}

#[test]
fn ping_says_how_to_give_a_count() {
    let lab = Lab::new();
    lab.configure("usi", "usi");
    for line in [
        "-m usi+sim: ping -c 3 coordinator",
        "-c device.toml ping coordinator -c3",
        "ping -c device.toml -c 3 coordinator",
    ] {
        lab.run(line).fails(2, "--count 3");
    }
    lab.write("3", "modem = 'usi:nowhere'");
    lab.run("ping -c 3 coordinator").fails(1, "no such port");
}
