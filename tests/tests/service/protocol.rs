//! Lines on the control socket, as a program in another language writes them.

use std::time::Duration;

use meshmodem_tests::{Bench, PORT, Pair, Service, each_model, soon};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream};
use tokio::time::sleep;

struct Connection(BufReader<DuplexStream>);

impl Connection {
    fn to(service: &Service) -> Self {
        Self(BufReader::new(service.connect().unwrap()))
    }

    async fn write(&mut self, line: impl AsRef<[u8]>) {
        self.0
            .write_all(&[line.as_ref(), b"\n"].concat())
            .await
            .unwrap();
    }

    /// Null is the end of the connection.
    async fn read(&mut self) -> Value {
        let mut line = String::new();
        match soon(self.0.read_line(&mut line)).await.unwrap() {
            0 => Value::Null,
            _ => serde_json::from_str(&line).unwrap(),
        }
    }

    async fn call(&mut self, method: &str, params: Value) -> Value {
        self.write(request(method, params)).await;
        self.read().await
    }
}

fn request(method: &str, params: Value) -> String {
    json!({"jsonrpc": "2.0", "id": method, "method": method, "params": params}).to_string()
}

async fn served(bench: &Bench, model: &str) -> (Pair, Service) {
    let pair = bench.pair(model).await;
    let service = Service::of(&pair.coordinator.modem);
    (pair, service)
}

async fn junk_gets_the_error_of_json_rpc_and_the_connection_goes_on(model: &str) {
    let bench = Bench::start();
    let (_pair, service) = served(&bench, model).await;
    let mut connection = Connection::to(&service);
    let deep = "[".repeat(5000);
    let lines: [(&[u8], i32, &str); 10] = [
        (b"\xff\xfe junk", -32700, "not JSON"),
        (deep.as_bytes(), -32700, "not JSON"),
        (b"[]", -32600, "an object"),
        (br#"{"id": 1, "method": "info"}"#, -32600, "jsonrpc"),
        (
            br#"{"jsonrpc": "2.0", "id": {}, "method": "info"}"#,
            -32600,
            "an id",
        ),
        (
            br#"{"jsonrpc": "2.0", "id": 1, "method": "pears"}"#,
            -32601,
            "did you mean \"peers\"",
        ),
        (
            br#"{"jsonrpc": "2.0", "id": 1, "method": "bind", "params": {"prot": 1}}"#,
            -32602,
            "only port",
        ),
        (
            br#"{"jsonrpc": "2.0", "id": 1, "method": "bind", "params": [70000]}"#,
            -32602,
            "port: expected",
        ),
        (
            br#"{"jsonrpc": "2.0", "id": 1, "method": "recv_from", "params": [7]}"#,
            -32000,
            "bind first",
        ),
        (
            br#"{"jsonrpc": "2.0", "id": 1, "method": "kick", "params": ["nobody"]}"#,
            -32000,
            "no peer is named",
        ),
    ];
    for (line, code, cause) in lines {
        connection.write(line).await;
        let error = &connection.read().await["error"];
        assert!(
            error["code"] == code && error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
    }
    // Neither an empty line nor a notification is answered, and a batch is answered as one.
    connection
        .write("\r\n{\"jsonrpc\": \"2.0\", \"method\": \"state\"}\r")
        .await;
    connection
        .write(format!("[{}, 5]", request("state", json!([]))))
        .await;
    let batch = connection.read().await;
    assert_eq!(
        (&batch[0]["result"]["state"], &batch[1]["error"]["code"]),
        (&json!("joined"), &json!(-32600))
    );
}

async fn a_line_past_the_limit_is_refused_before_it_ends(model: &str) {
    let bench = Bench::start();
    let (_pair, service) = served(&bench, model).await;
    let mut connection = Connection::to(&service);
    connection.0.write_all(&[b' '; 70_000]).await.unwrap();
    let refusal = connection.read().await;
    assert!(
        refusal["error"]["message"]
            .as_str()
            .unwrap()
            .contains("65536 bytes")
    );
    assert_eq!(connection.read().await, Value::Null);
}

async fn a_client_that_stops_reading_holds_up_no_other_and_is_dropped(model: &str) {
    let bench = Bench::start();
    let (pair, service) = served(&bench, model).await;
    let (mut deaf, other) = (
        Connection::to(&service),
        service.client(false).await.unwrap(),
    );
    deaf.call("bind", json!([PORT])).await;
    let send = request(
        "send_to",
        json!([pair.device.membership().address, PORT, "x"]),
    );
    let flood = format!("{}\n{send}\n", request("attributes", json!({})));
    deaf.write(flood.repeat(200)).await;
    let at_once = tokio::time::Instant::now();
    other
        .ping(meshmodem::Ping::new(pair.device.membership().address))
        .await
        .unwrap();
    assert!(at_once.elapsed() < Duration::from_secs(20));
    assert!(other.bind(PORT).await.is_err());
    sleep(Duration::from_secs(31)).await;
    other.bind(PORT).await.unwrap();
}

async fn requests_sent_without_waiting_are_answered_after_the_client_stops_writing(model: &str) {
    let bench = Bench::start();
    let (pair, service) = served(&bench, model).await;
    let (mut connection, socket) = (
        Connection::to(&service),
        pair.device.bind(PORT).await.unwrap(),
    );
    let send = json!({"to": pair.device.info().eui64, "port": PORT, "payload": "00ff"});
    connection
        .write(format!(
            "{}\n{}",
            request("bind", json!([PORT])),
            request("send_to", send)
        ))
        .await;
    connection.0.shutdown().await.unwrap();
    assert_eq!(connection.read().await["result"]["port"], PORT);
    assert_eq!(connection.read().await["result"]["delivery"], "confirmed");
    assert_eq!(connection.read().await, Value::Null);
    assert_eq!(soon(socket.recv_from()).await.unwrap().payload, [0, 255]);
}

async fn events_come_with_their_time_once_they_are_asked_for(model: &str) {
    let bench = Bench::start();
    let (pair, service) = served(&bench, model).await;
    let mut connection = Connection::to(&service);
    connection.call("events", json!({})).await;
    pair.coordinator
        .kick(pair.device.info().eui64)
        .await
        .unwrap();
    let event = &connection.read().await["params"];
    assert!(
        event["event"] == "peer_left" && event["time"].is_string(),
        "{event}"
    );
}

async fn an_attribute_is_set_from_plain_json(model: &str) {
    let bench = Bench::start();
    let (_pair, service) = served(&bench, model).await;
    let mut connection = Connection::to(&service);
    for (value, number) in [(json!(3), 3), (json!("0x4"), 4)] {
        connection
            .call("set", json!(["macMaxFrameRetries", value]))
            .await;
        assert_eq!(
            connection.call("get", json!(["macmaxframeretries"])).await["result"]["value"],
            number
        );
    }
    let refusal = connection
        .call("set", json!(["macMaxFrameRetries", 300]))
        .await;
    assert_eq!(refusal["error"]["data"]["reason"], "invalid_argument");
}

async fn no_key_leaves_except_in_a_backup(model: &str) {
    let bench = Bench::start();
    let (pair, service) = served(&bench, model).await;
    let mut connection = Connection::to(&service);
    let backup = connection.call("backup", json!({})).await;
    let state =
        &serde_json::from_str::<Value>(backup["result"].as_str().unwrap()).unwrap()["state"];
    let group_key = state["group_keys"]["active"].as_str();
    assert_eq!(group_key.is_some(), ["cpx3", "usi"].contains(&model));

    let mut said = String::new();
    for secret in pair
        .coordinator
        .attributes()
        .iter()
        .filter(|each| each.secret)
    {
        // The last is an id that a modem may take for the same attribute.
        let raw = |id: u32| format!("{}:{id}", secret.layer);
        for name in [
            secret.name.into(),
            raw(secret.id),
            raw(secret.id | 0x4000_0000),
        ] {
            for index in [json!(null), json!(0), json!(1)] {
                said += &connection
                    .call("get", json!([name, index]))
                    .await
                    .to_string();
            }
        }
    }
    for method in ["info", "peers", "joined_peers", "attributes", "statistics"] {
        said += &connection.call(method, json!({})).await.to_string();
    }
    let keys = [
        "000102030405060708090a0b0c0d0e0f",
        "0123456789ABCDEF",
        "30313233343536373839",
    ];
    for key in keys.into_iter().chain(group_key) {
        assert!(!said.contains(key), "{key} is in {said}");
    }
}

each_model!([cpx3]:
    junk_gets_the_error_of_json_rpc_and_the_connection_goes_on,
    a_line_past_the_limit_is_refused_before_it_ends,
    a_client_that_stops_reading_holds_up_no_other_and_is_dropped,
    requests_sent_without_waiting_are_answered_after_the_client_stops_writing,
    an_attribute_is_set_from_plain_json,
);
each_model!([usi]: events_come_with_their_time_once_they_are_asked_for);
each_model!(vendors: no_key_leaves_except_in_a_backup);
