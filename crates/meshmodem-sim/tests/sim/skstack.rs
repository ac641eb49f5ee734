//! The SKSTACK dongles, by literal lines. What is expected has the form of real dongles' logs.

use std::time::Duration;

use meshmodem_sim::{MeterOptions, Model, Modem, SerialStream, Simulator};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

const ID: &str = "00112233445566778899AABB0A1B2C3D";
const OWN: &str = "FE80:0000:0000:0000:0000:0000:0000:0001";
/// ECHONET Lite: get the instantaneous power.
const REQUEST: &[u8] = b"\x10\x81\x00\x01\x05\xff\x01\x02\x88\x01\x62\x01\xe7\x00";

struct Terminal {
    _simulator: Simulator,
    modem: Modem,
    port: SerialStream,
    /// The meter's extended address and its link-local one.
    mac: String,
    meter: String,
}

impl Terminal {
    fn new(model: Model) -> Self {
        let simulator = Simulator::start();
        let modem = simulator.add(model);
        let meter = simulator.add_meter(&MeterOptions::new(ID, "0123456789AB").unwrap());
        let eui64 = meter.coordinator().eui64();
        Self {
            port: modem.connect().unwrap(),
            mac: format!("{:016X}", u64::from_be_bytes(eui64.0)),
            meter: eui64
                .link_local()
                .segments()
                .map(|it| format!("{it:04X}"))
                .join(":"),
            modem,
            _simulator: simulator,
        }
    }

    /// Writes, and returns all that comes until the dongle is quiet for a minute. A byte is a character.
    async fn write(&mut self, bytes: impl AsRef<[u8]>) -> String {
        self.port.write_all(bytes.as_ref()).await.unwrap();
        let mut answer = Vec::new();
        while timeout(Duration::from_secs(60), self.port.read_buf(&mut answer))
            .await
            .is_ok()
        {}
        answer.into_iter().map(char::from).collect()
    }

    /// Types a command, and returns the answer without the echo.
    async fn ask(&mut self, command: &str) -> String {
        let line = format!("{command}\r\n");
        let answer = self.write(&line).await;
        answer.strip_prefix(&line).unwrap_or(&answer).into()
    }

    async fn join(&mut self, password: &str, side: &str) -> String {
        self.ask(&format!("SKSETPWD {password}")).await;
        self.ask(&format!("SKSETRBID {ID}")).await;
        let found = self.ask(&format!("SKSCAN 2 FFFFFFFF 6{side}")).await;
        for (register, row) in [("S2", "  Channel:"), ("S3", "  Pan ID:")] {
            let value = found
                .lines()
                .find_map(|line| line.strip_prefix(row))
                .unwrap();
            assert_eq!(
                self.ask(&format!("SKSREG {register} {value}")).await,
                "OK\r\n"
            );
        }
        self.ask(&format!("SKJOIN {}", self.meter)).await
    }

    async fn request(&mut self, side: &str) -> String {
        let header = format!("SKSENDTO 1 {} 0E1A 1{side} 000E ", self.meter);
        let answer = self.write([header.as_bytes(), REQUEST].concat()).await;
        answer.strip_prefix(&header).unwrap_or(&answer).into()
    }
}

#[tokio::test(start_paused = true)]
async fn each_dialect_identifies_itself_as_its_dongle_does() {
    for (model, version, last_field, ropt) in [
        (Model::Skstack, "SKVER\r\nEVER 1.5.2", "0", "ROPT\rOK 00\r"),
        (
            Model::SkstackBp35a1,
            "SKVER\r\nEVER 1.2.10",
            "FFFE",
            "ROPT\rOK 00\r",
        ),
        (Model::SkstackIps, "EVER 1.2.8", "FFFE", "FAIL ER04\r\n"),
        (
            Model::SkstackDss,
            "SKVER\r\nEVER 1.2.8",
            "0",
            "ROPT\rFAIL ER04\r\n",
        ),
    ] {
        let mut it = Terminal::new(model);
        assert_eq!(it.write("SKVER\r\n").await, format!("{version}\r\nOK\r\n"));
        let info = format!("EINFO {OWN} 0200000000000001 21 FFFF {last_field}\r\nOK\r\n");
        assert_eq!(it.ask("SKINFO").await, info);
        assert_eq!(it.write("ROPT\r").await, ropt);
        let other_scan = if last_field == "0" {
            "SKSCAN 2 FFFFFFFF 4"
        } else {
            "SKSCAN 2 FFFFFFFF 4 0"
        };
        assert_eq!(it.ask(other_scan).await, "FAIL ER05\r\n");
    }
}

#[tokio::test(start_paused = true)]
async fn mistakes_get_the_references_codes() {
    let mut it = Terminal::new(Model::SkstackBp35a1);
    for (command, code) in [
        ("xSKVER", "04"),
        ("SKJOIN", "05"),
        ("SKVER 1", "05"),
        ("SKJOIN fe80::1", "06"),
        ("SKSREG S2 20", "06"),
        ("SKTERM", "10"),
        ("SKREJOIN", "10"),
        ("SKLOAD", "10"),
    ] {
        assert_eq!(
            it.ask(command).await,
            format!("FAIL ER{code}\r\n"),
            "{command}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn scans_and_tables_have_their_logged_shapes() {
    let mut it = Terminal::new(Model::Skstack);
    assert_eq!(
        it.ask("SKSCAN 2 FFFFFFFF 6 0 ").await,
        format!("OK\r\nEVENT 22 {OWN} 0\r\n")
    );
    it.ask(&format!("SKSETRBID {ID}")).await;
    let found = it.ask("SKSCAN 2 FFFFFFFF 6 0").await;
    let start = format!(
        "OK\r\nEVENT 20 {OWN} 0\r\nEPANDESC\r\n  Channel:2B\r\n  Channel Page:09\r\n  Pan ID:"
    );
    let end = format!("\r\n  Side:0\r\n  PairID:0A1B2C3D\r\nEVENT 22 {OWN} 0\r\n");
    assert!(
        found.starts_with(&start) && found.ends_with(&end),
        "{found}"
    );
    let levels = it.ask("SKSCAN 0 0FFFFFFF 4 0").await;
    assert!(
        levels.starts_with(&format!("OK\r\nEVENT 1F {OWN} 0\r\nEEDSCAN\r\n0 21 "))
            && levels.ends_with("\r\n\r\n")
    );
    assert_eq!(
        it.ask(&format!("SKLL64 {}", it.mac)).await,
        format!("{}\r\n", it.meter)
    );
    let ports = it.ask("SKTABLE E").await.replace("\r\n", "|");
    assert_eq!(ports, "EPORT|3610|716|0|0|0|0||3610|0|0|0|OK|");
}

#[tokio::test(start_paused = true)]
async fn a_join_shows_four_pana_messages_of_which_the_second_has_the_id() {
    let mut it = Terminal::new(Model::SkstackDss);
    let (join, meter) = (it.join("C 0123456789AB", " 0").await, it.meter.clone());
    let lines: Vec<&str> = join.lines().collect();
    assert_eq!(
        lines[..3],
        [
            "OK",
            &format!("EVENT 21 {meter} 0 02"),
            &format!("EVENT 02 {meter} 0")
        ]
    );
    for (at, length) in [(3, "0028"), (5, "0068"), (7, "0054"), (9, "0058")] {
        let header = format!(
            "ERXUDP {meter} {OWN} 02CC 02CC {} 0 0 {length} 0000{length}",
            it.mac
        );
        assert!(lines[at].starts_with(&header), "{}", lines[at]);
        assert_eq!(lines[at + 1], format!("EVENT 21 {meter} 0 00"));
    }
    let id: String = format!("SM{ID}")
        .bytes()
        .map(|byte| format!("{byte:02X}"))
        .collect();
    assert!(lines[5].ends_with(&id));
    assert_eq!(lines[11], format!("EVENT 25 {meter} 0"));
    assert!(lines[12].starts_with(&format!(
        "ERXUDP {meter} FF02:0000:0000:0000:0000:0000:0000:0001 0E1A 0E1A"
    )));
}

#[tokio::test(start_paused = true)]
async fn a_decimal_password_length_gets_ok_and_no_session() {
    let mut it = Terminal::new(Model::SkstackDss);
    let join = it.join("12 0123456789AB", " 0").await;
    assert!(
        join.ends_with(&format!("EVENT 24 {} 0\r\n", it.meter)),
        "{join}"
    );
    // The echo has the bytes from 0x20 up, and without a key no event comes.
    assert_eq!(
        it.request(" 0").await,
        "\u{81}\u{ff}\u{88}b\u{e7}\r\nOK\r\n"
    );
}

#[tokio::test(start_paused = true)]
async fn a_reading_is_binary_until_wopt_has_written_the_flash() {
    let mut it = Terminal::new(Model::SkstackBp35a1);
    it.join("C 0123456789AB", "").await;
    it.ask("SKSREG SFE 0").await;
    let start = format!(
        "\r\nEVENT 21 {0} 00\r\nOK\r\nERXUDP {0} {OWN} 0E1A 0E1A {1} 1 0012 ",
        it.meter, it.mac
    );
    let binary =
        "\u{10}\u{81}\0\u{1}\u{2}\u{88}\u{1}\u{5}\u{ff}\u{1}r\u{1}\u{e7}\u{4}\0\0\u{1}\u{f4}";
    assert_eq!(it.request("").await, format!("{start}{binary}\r\n"));
    assert_eq!(it.write("WOPT 01\r").await, "OK\r");
    assert_eq!(
        it.request("").await,
        format!("{start}1081000102880105FF017201E704000001F4\r\n")
    );
    it.modem.reset();
    assert_eq!(it.write("").await, "");
    assert_eq!(it.write("ROPT\r").await, "ROPT\rOK 01\r");
    assert_eq!(it.modem.stats().flash_writes, 1);
}

#[tokio::test(start_paused = true)]
async fn an_unfinished_datagram_takes_the_next_command_as_data() {
    let mut it = Terminal::new(Model::SkstackIps);
    assert_eq!(it.write(format!("SKSENDTO 1 {OWN} 0E1A 1 000E ")).await, "");
    assert_eq!(it.ask("SKVER").await, "");
    assert_eq!(it.ask("SKVER").await, "\r\nOK\r\n");
}
