use std::time::Duration;

use meshmodem_core::config::{Admit, Band, Transport};
use meshmodem_core::{Config, ErrorKind, Eui64, Key, PanId, Role};

const PSK: &str = "000102030405060708090a0b0c0d0e0f";

const CLEAN: &str = r#"modem = "cpx3:///dev/ttyUSB0"  # the concentrator
role = "coordinator"
eui64 = "02:00:00:00:00:00:00:01"
band = "cenelec-a"
pan_id = 0x781d

[credentials]
psk = "000102030405060708090a0b0c0d0e0f"
route_b_id = "00112233445566778899AABBCCDDEEFF"
route_b_password = "0123456789AB"

[[peers]]
eui64 = "02:00:00:00:00:00:00:02"
"#;

fn error(text: &str) -> String {
    let error = Config::parse(text)
        .and_then(|config| config.check_keys(&["firmware"]))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidConfig);
    error.to_string()
}

#[test]
fn the_keys_mean_what_they_say() {
    let config = Config::parse(CLEAN).unwrap();
    assert_eq!(
        (&*config.modem.vendor, &config.modem.transport),
        ("cpx3", &Transport::Serial("/dev/ttyUSB0".into()))
    );
    assert_eq!(
        (config.role, config.band, config.admit),
        (Role::Coordinator, Some(Band::CenelecA), Admit::Listed)
    );
    assert_eq!(config.pan_id, Some(PanId(0x781d)));
    assert_eq!(config.peers[0].eui64, Eui64([2, 0, 0, 0, 0, 0, 0, 2]));
    assert_eq!(
        config.credentials.psk,
        Some(Key::new([
            0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
        ]))
    );
}

#[test]
fn a_file_as_people_save_it_equals_the_clean_one() {
    let folder = tempfile::tempdir().unwrap();
    let load = |bytes: &[u8]| {
        std::fs::write(folder.path().join("modem.toml"), bytes).unwrap();
        Config::load(folder.path().join("modem.toml")).unwrap()
    };
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{CLEAN}")
            .encode_utf16()
            .flat_map(order)
            .collect()
    };
    let with = |from: &str, to: &str| CLEAN.replace(from, to).into_bytes();
    let variants: [Vec<u8>; 12] = [
        format!("\u{feff}{CLEAN}").into(),
        with("\n", "\r\n"),
        with("\n", "\r"),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("", u16::to_be_bytes),
        [b"# caf\xe9\n", CLEAN.as_bytes()].concat(),
        with(PSK, "00:01:02:03:04:05:06:07 08-09-0A-0B-0C-0D-0E-0F"),
        with(
            "00112233445566778899AABBCCDDEEFF",
            "0011 2233 4455 6677 8899 aabb ccdd eeff",
        ),
        with("0123456789AB", "０１２３－４５６７　８９ａｂ"),
        with("pan_id = 0x781d", "PAN-ID = \"0x781D\""),
        with("\"cenelec-a\"", "\"CENELEC A\""),
        with("cpx3:", "CPX3:"),
    ];
    let clean = load(CLEAN.as_bytes());
    for (at, variant) in variants.iter().enumerate() {
        assert_eq!(load(variant), clean, "variant {at}");
    }
}

#[test]
fn urls_name_ports_bridges_and_keys() {
    let transport = |url| Config::new(url).unwrap().modem.transport;
    assert_eq!(transport("j11:COM3"), Transport::Serial("COM3".into()));
    assert_eq!(
        transport("j11://my%20port"),
        Transport::Serial("my port".into())
    );
    assert_eq!(
        transport("j11+tcp://[::1]:4000/"),
        Transport::Tcp("[::1]:4000".into())
    );
    assert_eq!(transport("j11+sim:"), Transport::Sim);
    let config =
        Config::parse("band = 'arib'\nmodem = 'usi:a?band=fcc&baud=230400&timeout=0.5'").unwrap();
    assert_eq!(
        (config.band, config.line.baud, config.timeout),
        (Some(Band::Fcc), Some(230_400), Duration::from_millis(500))
    );
}

#[test]
fn a_mistake_is_named_with_its_remedy() {
    let cases = [
        ("rol = 'device'", "did you mean \"role\"?"),
        ("firmwar = 'x'", "did you mean \"firmware\"?"),
        ("[credential]\npsk = '00'", "did you mean \"credentials\"?"),
        ("role = 'boss'", "use one of device, router, coordinator"),
        (
            "pan_id = 0x10000",
            "pan_id: \"65536\" is out of range: use a whole number from 0 to 65534",
        ),
        ("watchdog = -1", "watchdog: \"-1\" is out of range"),
        (
            "[credentials]\npsk = '0011'",
            "psk: it has 4 hexadecimal digits, but needs 32",
        ),
        (
            "[credentials]\npassword = 'short'",
            "password: it has 5 letters and digits, but needs 16",
        ),
        (
            "[credentials]\nroute_b_password = 123456789012",
            "put it in quotes",
        ),
        (
            "[credentials]\nrole = 'device'",
            "move it above the first [table] line",
        ),
        ("[peers]\neui64 = '00'", "[[peers]]"),
        (
            "peers = [{eui64 = '0200000000000002'}, {eui64 = '02-00-00-00-00-00-00-02'}]",
            "listed twice",
        ),
        ("role = “device”", "straight quotes"),
    ];
    for (text, cause) in cases {
        let error = error(&format!("modem = 'j11:a'\n{text}"));
        assert!(error.contains(cause), "{text}: {error}");
    }
    for (url, cause) in [
        ("/dev/ttyUSB0", "names no vendor"),
        ("j11:", "names no port"),
        ("j11+tcp://host", "port number"),
        ("j11+udp://h:1", "unknown transport"),
    ] {
        assert!(error(&format!("modem = '{url}'")).contains(cause), "{url}");
    }
    assert!(error("modme = 'j11:a'").contains("did you mean \"modem\"?"));
}

#[test]
fn no_error_or_debug_text_repeats_a_secret() {
    let texts = [
        format!("modem = 'j11:a?psk={PSK}'"),
        format!("modem = 'j11:?psk={PSK}'"),
        format!("modem = 'j11+tcp://me:{PSK}@host:1'"),
        format!("modem = 'j11:a'\npsk = '{PSK}'"),
        format!("modem = 'j11:a'\npks = '{PSK}'"),
        format!("modem = 'j11:a'\n[credentials]\npsk = {PSK}"),
        format!("modem = 'j11:a'\n[credentials]\npsk = '{PSK}"),
        format!("modem = 'j11:a'\n[credentials]\npsk = '{PSK}0'"),
    ];
    for text in texts {
        assert!(!error(&text).contains("0a0b0c"), "{}", error(&text));
    }
    let shown = format!(
        "{:?}",
        Config::parse(&format!("pks = '{PSK}'\n{CLEAN}")).unwrap()
    );
    assert!(
        !["0a0b0c", "10, 11", "AABB", "6789AB"]
            .iter()
            .any(|part| shown.contains(part)),
        "{shown}"
    );
}

#[test]
fn paths_in_a_file_start_at_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("a.toml"),
        "state = 's.json'\nfirmware = 'f.bin'",
    )
    .unwrap();
    let config = Config::load_for(folder.path().join("a.toml"), "cpx3:port").unwrap();
    assert_eq!(config.state, Some(folder.path().join("s.json")));
    assert_eq!(
        config.options.path("firmware"),
        Some(folder.path().join("f.bin"))
    );
}

#[test]
fn a_file_past_the_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 40).unwrap();
    assert!(
        Config::load(file.path())
            .unwrap_err()
            .to_string()
            .contains("larger than the limit")
    );
}
