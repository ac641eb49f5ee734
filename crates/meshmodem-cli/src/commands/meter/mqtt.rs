//! Publishing readings to an MQTT broker, with Home Assistant's discovery.
//!
//! Every message is retained, and all are sent again on each connection. Home Assistant therefore
//! finds them whenever it or the broker restarts.

use std::convert::Infallible;
use std::time::Duration;

use meshmodem_meter::Reading;
use rumqttc::{AsyncClient, ConnectReturnCode, ConnectionError, LastWill, MqttOptions, QoS};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::sleep;

use super::reading::number;
use crate::failure::{Failure, Outcome};
use crate::output;

const PORT: u16 = 1883;
const USER: &str = "MESHMODEM_MQTT_USER";
const PASSWORD: &str = "MESHMODEM_MQTT_PASSWORD";
/// The pause before connecting again. It doubles while the broker stays away.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How many messages may wait for the connection.
const QUEUE: usize = 16;

/// One of Home Assistant's sensors. The classes and units are those of its page "Sensor entity".
struct Sensor {
    /// Its key in the state message.
    key: &'static str,
    name: &'static str,
    /// Its device class, state class and unit.
    kind: [&'static str; 3],
    value: fn(&Reading) -> Value,
}

const POWER: [&str; 3] = ["power", "measurement", "W"];
const CURRENT: [&str; 3] = ["current", "measurement", "A"];
const ENERGY: [&str; 3] = ["energy", "total_increasing", "kWh"];

const SENSORS: [Sensor; 5] = [
    Sensor {
        key: "power_w",
        name: "Power",
        kind: POWER,
        value: |it| it.power_w.into(),
    },
    Sensor {
        key: "current_r_a",
        name: "Current R",
        kind: CURRENT,
        value: |it| number(it.current_r_a).into(),
    },
    Sensor {
        key: "current_t_a",
        name: "Current T",
        kind: CURRENT,
        value: |it| number(it.current_t_a).into(),
    },
    Sensor {
        key: "import_kwh",
        name: "Imported energy",
        kind: ENERGY,
        value: |it| number(it.import_kwh).into(),
    },
    Sensor {
        key: "export_kwh",
        name: "Exported energy",
        kind: ENERGY,
        value: |it| number(it.export_kwh).into(),
    },
];

/// Where the broker is, and how to log in. It has no `Debug`, since it holds a password.
pub struct Broker {
    host: String,
    port: u16,
    login: Option<(String, String)>,
}

impl Broker {
    /// Reads the URL and the environment. No error repeats the URL, which might hold a password.
    pub fn new(url: &str) -> Outcome<Self> {
        let (host, port) = parse_url(url)
            .map_err(|cause| Failure::usage(format_args!("the URL of --mqtt {cause}")))?;
        let variable = |name| {
            let text = std::env::var_os(name).filter(|text| !text.is_empty());
            let text = text.map(|text| text.into_string()).transpose();
            text.map_err(|_| Failure::usage(format_args!("{name} is not UTF-8")))
        };
        let login = match (variable(USER)?, variable(PASSWORD)?) {
            (None, Some(_)) => {
                return Err(Failure::usage(format_args!("{PASSWORD} needs {USER} too")));
            }
            (user, password) => user.map(|user| (user, password.unwrap_or_default())),
        };
        Ok(Self { host, port, login })
    }
}

/// The host, with the brackets of an IPv6 address, and the port.
fn parse_url(url: &str) -> Result<(String, u16), String> {
    const FORM: &str = "write mqtt://HOST or mqtt://HOST:PORT";
    let (scheme, place) = url.trim().split_once("://").unwrap_or(("mqtt", url.trim()));
    if place.contains('@') {
        return Err(format!(
            "takes no user or password: set {USER} and {PASSWORD}"
        ));
    }
    if !scheme.eq_ignore_ascii_case("mqtt") {
        return Err(format!(
            "must be plain MQTT, without TLS or WebSockets: {FORM}"
        ));
    }
    let place = place.trim_end_matches('/');
    let (host, port) = match place.rsplit_once(':') {
        Some((host, port)) if !place.ends_with(']') => (host, port.parse().ok()),
        _ => (place, Some(PORT)),
    };
    let is_host = match host
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
    {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            !host.is_empty()
                && host
                    .chars()
                    .all(|each| each.is_ascii_alphanumeric() || ".-_".contains(each))
        }
    };
    match port {
        Some(port @ 1..) if is_host => Ok((host.into(), port)),
        _ => Err(format!("has a wrong host or port: {FORM}")),
    }
}

/// The topics of one meter, by its id.
struct Topics(String);

impl Topics {
    fn state(&self) -> String {
        format!("meshmodem/{}/state", self.0)
    }

    fn availability(&self) -> String {
        format!("meshmodem/{}/availability", self.0)
    }

    /// The topic and the message that make Home Assistant add a sensor.
    fn discovery(
        &self,
        Sensor {
            key, name, kind, ..
        }: &Sensor,
    ) -> (String, String) {
        let (device, [device_class, state_class, unit]) = (format!("meshmodem_{}", self.0), kind);
        let config = json!({
            "name": name,
            "unique_id": format!("{device}_{key}"),
            "device_class": device_class,
            "state_class": state_class,
            "unit_of_measurement": unit,
            "state_topic": self.state(),
            // A null becomes "None", which Home Assistant shows as unknown.
            "value_template": format!("{{{{ value_json.{key} }}}}"),
            "availability_topic": self.availability(),
            "device": {"identifiers": [device], "name": "Smart meter"},
            "origin": {"name": "meshmodem", "sw_version": env!("CARGO_PKG_VERSION")},
        });
        (
            format!("homeassistant/sensor/{device}/{key}/config"),
            config.to_string(),
        )
    }
}

/// Hands readings to a task that keeps the connection, so that the broker never holds them up.
pub struct Publisher(watch::Sender<Option<Reading>>);

impl Publisher {
    pub fn start(broker: Broker, id: &str) -> Self {
        let topics = Topics(id.into());
        // Every broker must take a client id of up to 23 letters and digits.
        let mut options = MqttOptions::new(format!("meter{id}"), broker.host, broker.port);
        // The connection is never ended in good order, so the will covers every way of stopping.
        options.set_last_will(LastWill::new(
            topics.availability(),
            "offline",
            QoS::AtLeastOnce,
            true,
        ));
        if let Some((user, password)) = broker.login {
            options.set_credentials(user, password);
        }
        let (sender, latest) = watch::channel(None);
        tokio::spawn(stay_connected(options, topics, latest));
        Self(sender)
    }

    /// Publishes a reading, or with `None` that the meter is not available. While the broker is
    /// away, only the latest is kept.
    pub fn publish(&self, reading: Option<&Reading>) {
        self.0.send_replace(reading.cloned());
    }
}

async fn stay_connected(
    options: MqttOptions,
    topics: Topics,
    mut latest: watch::Receiver<Option<Reading>>,
) {
    let (host, port) = options.broker_address();
    let (mut pause, mut last_complaint) = (FIRST_PAUSE, None);
    loop {
        // A client of its own for each connection has no old messages left to send.
        let (client, mut connection) = AsyncClient::new(options.clone(), QUEUE);
        let session = async {
            connection.poll().await?;
            output::note(format_args!("publishing to the broker {host}:{port}"));
            (pause, last_complaint) = (FIRST_PAUSE, None);
            let drive = async {
                loop {
                    connection.poll().await?;
                }
            };
            tokio::select! {
                ended = drive => ended,
                () = publish_changes(&client, &topics, &mut latest) => std::future::pending().await,
            }
        };
        let Err(error): Result<Infallible, ConnectionError> = session.await;
        let complaint = explain(error);
        if last_complaint.as_ref() != Some(&complaint) {
            output::note(format_args!(
                "the broker {host}:{port} {complaint}; trying again"
            ));
        }
        last_complaint = Some(complaint);
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

fn explain(error: ConnectionError) -> String {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            format!("refuses the login: check {USER} and {PASSWORD}")
        }
        ConnectionError::Io(error) => format!("cannot be reached: {error}"),
        other => format!("is not connected: {other}"),
    }
}

/// Publishes the latest reading, and then each new one. A sensor is announced with its first value,
/// so that one which the meter lacks never appears.
async fn publish_changes(
    client: &AsyncClient,
    topics: &Topics,
    latest: &mut watch::Receiver<Option<Reading>>,
) {
    // This fails only once the connection has ended, which its own loop reports.
    let send = async |topic: String, payload: String| {
        _ = client.publish(topic, QoS::AtLeastOnce, true, payload).await;
    };
    let (mut unannounced, mut was_available) = (Vec::from_iter(&SENSORS), None);
    latest.mark_changed();
    while latest.changed().await.is_ok() {
        let reading = latest.borrow_and_update().clone();
        if let Some(reading) = &reading {
            let has_value = |sensor: &mut &Sensor| !(sensor.value)(reading).is_null();
            let new = unannounced.extract_if(.., has_value);
            for (topic, config) in Vec::from_iter(new.map(|sensor| topics.discovery(sensor))) {
                send(topic, config).await;
            }
            let state = SENSORS
                .iter()
                .map(|sensor| (sensor.key, (sensor.value)(reading)));
            send(topics.state(), Value::from_iter(state).to_string()).await;
        }
        let is_available = reading.is_some();
        if was_available.replace(is_available) != Some(is_available) {
            let word = if is_available { "online" } else { "offline" };
            send(topics.availability(), word.into()).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_people_type_them() {
        for (url, host, port) in [
            ("mqtt://homeassistant.local", "homeassistant.local", 1883),
            (" MQTT://127.0.0.1:1884/ ", "127.0.0.1", 1884),
            ("core-mosquitto:1", "core-mosquitto", 1),
            ("mqtt://[::1]", "[::1]", 1883),
            ("mqtt://[::1]:1884", "[::1]", 1884),
        ] {
            assert_eq!(parse_url(url), Ok((host.into(), port)));
        }
        for (url, cause) in [
            ("mqtts://host", "TLS"),
            ("mqtt://me:secret@host", USER),
            ("mqtt://", "wrong host"),
            ("mqtt://host:0", "wrong host"),
            ("mqtt://host:65536", "wrong host"),
            ("mqtt://host/topic", "wrong host"),
            ("mqtt://::1", "wrong host"),
        ] {
            assert!(parse_url(url).unwrap_err().contains(cause), "{url}");
        }
    }
}
