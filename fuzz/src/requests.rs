//! A line on the service's control socket.

use meshmodem::Value;
use meshmodem_service::json::JsonForm;
use meshmodem_service::request::{Call, Line, Request};

use crate::{Seeds, assert_printable};

pub fn check(input: &[u8]) {
    match Line::parse(input) {
        Line::Blank => assert!(input.iter().all(|byte| !byte.is_ascii_graphic())),
        Line::Single(request) => check_request(request),
        Line::Batch(requests) => requests.into_iter().for_each(check_request),
    }
}

/// A refusal is one line, and a call is read again as the client would write it.
fn check_request(request: Request) {
    let call = match request.call {
        Ok(call) => call,
        Err(refusal) => return assert_printable(refusal.message),
    };
    let written = call.to_request(Some(1)).to_string();
    let Line::Single(Request {
        call: Ok(again), ..
    }) = Line::parse(written.as_bytes())
    else {
        panic!("{written} is refused");
    };
    assert_eq!(again.method(), call.method());
    if let Call::Set { value, .. } = call
        && let Ok(value) = Value::from_json(&value)
    {
        assert_eq!(Value::from_json(&value.to_json()).unwrap(), value);
    }
}

pub fn seeds() -> Seeds {
    let parameters = [
        "{}",
        r#"["fe80::1%eth0", 7, "text"]"#,
        r#"{"port": 7, "group": "ff02::2"}"#,
        r#"{"to": "2:0:0:0:0:0:0:2", "port": 7, "payload": "00ff"}"#,
        r#"{"effort": "quick", "time": 1.5}"#,
        r#"{"eui64": "0200000000000002", "name": "a", "permanent": true}"#,
        r#"{"network": {"pan_id": 1, "link": {"percent": 1, "rssi": -1}, "token": "01"}}"#,
        r#"{"name": "a", "value": {"record": [{"name": "b", "value": [{"bytes": "00"}, {"code": 1, "digits": 2}]}]}}"#,
    ];
    let requests = Call::METHODS.iter().flat_map(|method| {
        parameters.map(|params| {
            format!(r#"{{"jsonrpc": "2.0", "id": 1, "method": "{method}", "params": {params}}}"#)
        })
    });
    let mut seeds: Vec<String> = requests.collect();
    seeds.push(format!("[{}, {}, 1]", seeds[0], seeds[9]));
    seeds.into_iter().map(String::into_bytes).collect()
}
