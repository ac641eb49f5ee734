//! The list of scenarios.

mod admission;
mod attributes;
mod calls;
mod data;
mod network;
mod optional;

use crate::Scenario;

macro_rules! list {
    ($($name:literal $steps:path: $summary:literal,)*) => {
        &[$(Scenario { name: $name, summary: $summary, steps: |fixture| Box::pin($steps(fixture)) }),*]
    };
}

/// Every scenario, the basic ones first. None depends on another.
pub fn scenarios() -> &'static [Scenario] {
    list! {
        "life-cycle" network::life_cycle: "Start, scan, join, exchange data, leave and stop",
        "empty-scan" network::empty_scan: "With no network in reach, a scan finds none and connecting says so",
        "two-pans" network::two_pans: "A device finds two networks, and is in one at a time",
        "event-order" network::event_order: "Every subscriber sees each change once, in order",
        "rejoin" network::rejoin: "Sockets outlast leaving and joining again",
        "reset" network::reset: "A modem is idle after a reset, and can connect again",
        "close" network::close: "Closing ends calls, sockets and events, and releases the port",
        "leave-with-recovery" network::leave_with_recovery: "Recovery does not undo leaving",
        "wrong-key" admission::wrong_key: "A device with the wrong key stays out",
        "unlisted-device" admission::unlisted_device: "An unlisted device gets no data through until it is admitted",
        "kick" admission::kick: "A kicked device stays out until it is admitted, and then rejoins",
        "kick-is-stored" admission::kick_is_stored: "A kick outlasts the coordinator's process",
        "payload-one-byte" data::one_byte: "One byte goes both ways",
        "payload-odd-length" data::odd_length: "Payloads of odd length gain no padding",
        "payload-framing-bytes" data::framing_bytes: "Payloads of only 0x7E and 0x7D arrive unchanged",
        "payload-largest" data::largest: "The largest payload that both ends take arrives, whatever it holds",
        "payload-too-large" data::too_large: "One byte over the sender's limit is refused unsent",
        "multicast" data::multicast: "A datagram for all nodes arrives once, both ways",
        "ports" data::ports: "Each port has one socket, which gets only its own datagrams",
        "unbound-port" data::unbound_port: "A datagram for an unbound port is dropped",
        "unreachable-peer" data::unreachable_peer: "Sending to an address that nobody has fails, and harms nothing",
        "send-before-join" data::send_before_join: "Outside a network, sending fails and nothing is kept for later",
        "ping" data::ping: "Each end answers the other's pings",
        "concurrent-callers" calls::concurrent_callers: "Calls at the same time each get their own answer",
        "cancelled-call" calls::cancelled_call: "A dropped call leaves the modem usable, and its answer goes to no other",
        "calls-during-scan" calls::calls_during_scan: "Calls during a scan are served, at the latest after it",
        "data-during-scan" calls::data_during_scan: "A scan costs a device neither its network nor confirmed data",
        "wrong-role" calls::wrong_role: "Calls for the other role are unsupported",
        "every-attribute" attributes::every_attribute: "Every listed attribute reads as its entry says",
        "attribute-write" attributes::write: "A written value reads back, until a reset restores the default",
        "bad-attribute-writes" attributes::bad_writes: "Unknown, read-only, mistyped and out-of-range writes are refused",
        "statistics" attributes::statistics: "The modem gives its own counts, each once",
        "raw-ipv6" optional::raw_ipv6: "Whole IPv6 packets go out and come in",
        "path-discovery" optional::path_discovery: "The path to a node ends with that node",
        "energy-scan" optional::energy_scan: "An energy scan gives one level for each channel",
        "rekey" optional::rekey: "Data flows after each change of the group key",
        "multicast-groups" optional::multicast_groups: "A socket gets a group's datagrams only while it is a member",
        "key-per-peer" admission::key_per_peer: "A peer with a key of its own joins with that key and no other",
        "admit-any" admission::admit_any: "Admitting any device still requires the key, and honours kicks",
    }
}
