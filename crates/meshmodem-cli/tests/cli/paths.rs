//! Paths in the configuration.

use crate::lab::Lab;

#[test]
fn a_tilde_is_the_home_folder_in_every_path() {
    let lab = Lab::new();
    let _sim = lab.sim("cpx3=a");
    std::fs::create_dir(lab.path("etc")).unwrap();
    lab.write("etc/a.toml", "modem = 'cpx3:~/a'\nstate = '~/var/a.json'");
    lab.run("-c etc/a.toml info").succeeds();
    assert!(lab.path("var/a.json").is_file() && !lab.path("etc/~").exists());

    lab.write("etc/b.toml", "modem = 'cpx3:a'\nfirmware = '~/g3.bin'");
    lab.run("-c etc/b.toml info")
        .fails(1, lab.path("g3.bin").to_str().unwrap());
    lab.write(
        "etc/c.toml",
        "modem = 'cpx3:a'\nrole = 'coordinator'\npeers_file = '~/peers.csv'",
    );
    lab.run("-c etc/c.toml info")
        .fails(1, lab.path("peers.csv").to_str().unwrap());
    lab.run("-m cpx3:a?state=~pi/a.json info")
        .fails(2, "write the whole path");
}

#[test]
fn a_state_in_a_folder_named_tilde_stays_in_use() {
    let lab = Lab::new();
    let first = lab.run("-m cpx3+sim:?state=./~/a.json info").succeeds();
    let second = lab.run("-m cpx3+sim:?state=~/a.json info");
    assert!(second.err.contains("move it"), "{second:?}");
    assert_eq!(second.succeeds(), first);
}

#[test]
fn a_control_character_from_a_backslash_is_refused() {
    let lab = Lab::new();
    for text in [
        "modem = 'cpx3+sim:'\nstate = \"data\\new.json\"",
        "modem = 'cpx3+sim:'\nstate = \"\\tmp.json\"",
        "modem = 'cpx3+sim:'\nfirmware = \"images\\boot.bin\"",
        "modem = \"cpx3:ports\\ttyS0\"",
    ] {
        lab.write("a.toml", text);
        lab.run("-c a.toml info").fails(1, "single quotes");
    }
    assert_eq!(std::fs::read_dir(lab.path("")).unwrap().count(), 1);
}
