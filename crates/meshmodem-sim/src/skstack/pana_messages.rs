//! The PANA messages that a dongle shows to its host (RFC 5191, with the EAP-PSK of RFC 4764).
//!
//! They have the real ones' lengths and layout, and the Route-B id in its place. All else is zeros.

const REQUEST: u16 = 0x8000;
const START: u16 = 0x4000;
const COMPLETE: u16 = 0x2000;

const AUTH: u16 = 1;
const EAP_PAYLOAD: u16 = 2;
const INTEGRITY_ALGORITHM: u16 = 3;
const KEY_ID: u16 = 4;
const NONCE: u16 = 5;
const PRF_ALGORITHM: u16 = 6;
const RESULT_CODE: u16 = 7;
const SESSION_LIFETIME: u16 = 8;

fn length(bytes: usize) -> [u8; 2] {
    u16::try_from(bytes).unwrap_or_default().to_be_bytes()
}

fn message(flags: u16, attributes: &[(u16, &[u8])]) -> Vec<u8> {
    let mut body = Vec::new();
    for (code, value) in attributes {
        body.extend([code.to_be_bytes(), [0; 2], length(value.len()), [0; 2]].concat());
        body.extend(*value);
        body.resize(body.len().next_multiple_of(4), 0);
    }
    let header = [[0; 2], length(16 + body.len()), flags.to_be_bytes(), [0, 2]];
    [header.as_flattened(), &[0; 8], &body].concat()
}

/// An EAP-PSK message with this code, and with `identity` behind `hidden` bytes.
fn eap(code: u8, hidden: usize, identity: &[u8]) -> Vec<u8> {
    let [high, low] = length(6 + hidden + identity.len());
    [
        &[code, 0, high, low, 0x2f, 0][..],
        &vec![0; hidden],
        identity,
    ]
    .concat()
}

/// What a device receives. The second message has the id, and the last one the lifetime if it is let in.
pub(super) fn from_coordinator(id: &[u8], lifetime: Option<u32>) -> Vec<Vec<u8>> {
    let algorithms: [(u16, &[u8]); 2] = [
        (PRF_ALGORITHM, &[0, 0, 0, 5]),
        (INTEGRITY_ALGORITHM, &[0, 0, 0, 12]),
    ];
    let identity = eap(1, 16, &[b"SM", id].concat());
    let mut messages = vec![
        message(REQUEST | START, &algorithms),
        message(REQUEST, &[(NONCE, &[0; 16]), (EAP_PAYLOAD, &identity)]),
    ];
    messages.extend(match lifetime {
        Some(lifetime) => vec![
            message(REQUEST, &[(EAP_PAYLOAD, &eap(1, 53, b""))]),
            message(
                REQUEST | COMPLETE,
                &[
                    (RESULT_CODE, &[0; 4]),
                    (EAP_PAYLOAD, &[3, 0, 0, 4]),
                    (KEY_ID, &[0, 0, 0, 1]),
                    (SESSION_LIFETIME, &lifetime.to_be_bytes()),
                    (AUTH, &[0; 16]),
                ],
            ),
        ],
        None => vec![message(
            REQUEST | COMPLETE,
            &[(RESULT_CODE, &[0, 0, 0, 1]), (EAP_PAYLOAD, &[4, 0, 0, 4])],
        )],
    });
    messages
}

/// Of what a coordinator receives, the message that has the id.
pub(super) fn from_device(id: &[u8]) -> Vec<Vec<u8>> {
    vec![message(
        0,
        &[(EAP_PAYLOAD, &eap(2, 48, &[b"HEMS", id].concat()))],
    )]
}
