use meshmodem_core::config::parse_peers_file;
use meshmodem_core::{Config, Eui64, Peer};

const CLEAN: &str = "eui64,name\n02:00:00:00:00:00:00:0a,Shed 1\n02:00:00:00:00:00:00:0b,Barn\n";

fn names(file: impl AsRef<[u8]>) -> Vec<(String, String)> {
    let peers = parse_peers_file(file.as_ref(), &[]).unwrap().into_iter();
    peers
        .map(|peer| (peer.eui64.to_string(), peer.name.unwrap_or_default()))
        .collect()
}

fn error(file: impl AsRef<[u8]>) -> String {
    parse_peers_file(file.as_ref(), &[])
        .unwrap_err()
        .to_string()
}

#[test]
fn a_table_reads_the_same_however_a_spreadsheet_has_saved_it() {
    let expected = names(CLEAN);
    assert_eq!(
        expected[0],
        ("02:00:00:00:00:00:00:0a".into(), "Shed 1".into())
    );
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<u8>>()
    };
    let files = [
        CLEAN.replace(',', ";").replace('\n', "\r\n").into_bytes(),
        CLEAN.replace(',', "\t").replace('\n', "\r").into_bytes(),
        CLEAN.replace(',', " | ").into_bytes(),
        CLEAN.trim_end().into(),
        format!("\u{feff}sep=,\n{CLEAN}\u{1a}").into_bytes(),
        format!("Every EUI64 of feeder 7, by name,\n,\n\n{CLEAN},\n\neui64,name\n").into_bytes(),
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        "No.;NAME;Note; EUI-64 \n1;Shed 1;\"a;\nb\";0x020000000000000A\n2;\"Barn\";;02-00-00-00-00-00-00-0B;x\n".into(),
        "\"Eui 64\",\"Name\"\n'020000000000000a,Shed 1\n=\"020000000000000b\",Barn\n".into(),
        "ＥＵＩ６４,name\n０２００００００００００００0a,Shed 1\n02 00 00 00 00 00 00 0b,Barn\n".into(),
    ];
    for file in files {
        assert_eq!(names(&file), expected, "{}", file.escape_ascii());
    }
    assert_eq!(names("EUI 64\n02 00 00 00 00 00 00 0a\n").len(), 1);
}

#[test]
fn names_in_a_japanese_or_a_western_code_page_come_out_right() {
    let name = |bytes: &[u8]| {
        names([b"eui64,name\n0200000000000002,", bytes].concat())
            .remove(0)
            .1
    };
    assert_eq!(name(b"\x8e\x52\x93\x63\x95\x5c"), "山田表");
    assert_eq!(name(b"M\x8d\x86\x8e\xba"), "M号室");
    assert_eq!(name(b"\xd4\xcf\xc0\xde"), "ﾔﾏﾀﾞ");
    assert_eq!(name(b"Ch\xe2teau M\xfcller"), "Château Müller");
    assert_eq!(name(b"\xc9cole #2"), "École #2");
}

#[test]
fn a_peers_own_keys_are_read_and_a_bad_one_is_not_repeated() {
    let file = "eui64,psk,password\n0200000000000002,000102030405060708090a0b0c0d0e0f,\n0200000000000003,,0123456789abcdef\n";
    let peers = parse_peers_file(file.as_bytes(), &[]).unwrap();
    assert_eq!(peers[0].psk.as_ref().unwrap().expose()[15], 15);
    assert_eq!(
        (
            peers[1].psk.is_none(),
            peers[1].password.as_ref().unwrap().expose()
        ),
        (true, "0123456789ABCDEF")
    );
    let refusal = error(file.replace("0e0f", "0e"));
    assert!(
        refusal.starts_with("line 2: psk") && !refusal.contains("0a0b"),
        "{refusal}"
    );
}

#[test]
fn a_mangled_or_repeated_address_is_refused_with_its_line() {
    for (row, cause) in [
        ("2E+14,a", "read the address as a number"),
        ("\"2,00E+14\",a", "read the address as a number"),
        ("200000000000003,a", "read the address as a number"),
        ("02:00:00:00:00:00:0c,a", "14 hexadecimal digits"),
        (",a", "eui64 is missing"),
        (
            "02-00-00-00-00-00-00-0A,a",
            "listed twice: it is also on line 2",
        ),
        ("020000000000000c,\"a\n020000000000000d,b", "not closed"),
    ] {
        for line_end in ["\n", "\r\n"] {
            let refusal = error(format!("{CLEAN}\n{row}\n").replace('\n', line_end));
            assert!(
                refusal.starts_with("line 5: ") && refusal.contains(cause),
                "{refusal}"
            );
        }
    }
    let listed = [Peer::new(Eui64::from(0x0200_0000_0000_000b))];
    let refusal = parse_peers_file(CLEAN.as_bytes(), &listed)
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("line 3") && refusal.contains("[[peers]]"),
        "{refusal}"
    );
}

#[test]
fn a_file_that_is_no_such_table_says_what_it_lacks() {
    assert!(error("0200000000000002,a\n").contains("put a header"));
    assert!(error("").contains("put a header"));
    assert!(error(b"PK\x03\x04\0\0").contains("save it as CSV"));
    assert!(error("eui64,name,EUI-64\n").contains("two columns"));
}

#[test]
fn the_file_lies_beside_the_configuration_and_adds_to_its_peers() {
    let folder = tempfile::tempdir().unwrap();
    let text = "modem = 'usi:a'\nrole = 'coordinator'\npeers_file = 'm.csv'\n[[peers]]\neui64 = '0200000000000001'\nname = 17";
    std::fs::write(folder.path().join("c.toml"), text).unwrap();
    let config = Config::load(folder.path().join("c.toml")).unwrap();
    assert!(
        config
            .with_peers_file_read()
            .unwrap_err()
            .to_string()
            .contains("m.csv")
    );
    std::fs::write(folder.path().join("m.csv"), CLEAN).unwrap();
    let peers = config.with_peers_file_read().unwrap().peers;
    let names: Vec<_> = peers.into_iter().filter_map(|peer| peer.name).collect();
    assert_eq!(names, ["17", "Shed 1", "Barn"]);
}
