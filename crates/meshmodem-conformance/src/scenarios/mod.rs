//! The list of scenarios.

mod admission;
mod attributes;
mod calls;
mod data;
mod eviction;
mod group_key;
mod network;
mod optional;
mod peers;
mod recovery;
mod restart;
mod watchdog;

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
        "absent-network" network::absent_network: "Joining a network that has stopped fails with NoNetwork",
        "datagram-sender" peers::datagram_sender: "A datagram at a coordinator has its sender's EUI-64",
        "two-senders" peers::two_senders: "Two devices are told apart, also when they join again in the other order",
        "last-heard" peers::last_heard: "A peer has the time of its join or its latest packet",
        "peers-after-reset" peers::after_reset: "After a reset, a coordinator still serves a device or reports it lost",
        "peers-after-modem-reset" peers::after_modem_reset: "The same holds when its modem restarts by itself",
        "changed-network-key" eviction::changed_network_key: "A new key for the network evicts a device that has the old one",
        "changed-peer-key" eviction::changed_peer_key: "A new key for a peer evicts it, and the same key does not",
        "delisted-device" eviction::delisted_device: "A device that is taken off the list is evicted",
        "kick-while-unplugged" eviction::kick_while_unplugged: "A kick while the modem is away is carried out when it is back",
        "old-group-key" group_key::old_key: "After a kick and one rekey the old group key is useless, also after resets",
        "interrupted-rekey" group_key::interrupted: "A rekey after an interrupted one makes a key that a kicked device lacks",
        "rekey-without-devices" group_key::without_devices: "The group key can be changed in an empty network",
        "admit-after-restart" restart::admit_after_restart: "A host that restarts, connects and then admits keeps its device",
        "leave-after-opening" restart::leave_after_opening: "Leaving stops a network that an earlier process left running",
        "open-running-network" restart::open_running_network: "Opening a coordinator leaves its network on the air",
        "drop-after-cancel" restart::drop_after_cancel: "Dropping the handle releases the port, also after a cancelled call",
        "overlapping-connects" recovery::overlapping_connects: "Recovery stays on when one of two overlapping joins fails",
        "leave-during-connect" recovery::leave_during_connect: "A device that leaves while it connects ends outside, and stays there",
        "failed-reset" recovery::failed_reset: "Recovery stays on when a reset fails while the modem is away",
        "needless-connect" recovery::needless_connect: "A connect that changes nothing does not change what recovery starts",
        "rejoin-own-network" recovery::own_network: "Recovery prefers the network that the device was in",
        "rejoin-past-refusal" recovery::past_refusal: "A neighbour's refusal does not slow rejoining",
        "silence-during-keepalive" watchdog::silence_during_keepalive: "A modem that falls silent during a keepalive is down within a minute",
        "silence-during-rekey" watchdog::silence_during_rekey: "A modem that falls silent during a rekey is down within a minute",
        "keepalive-alone" watchdog::keepalive_alone: "With the watchdog off, a device still notices a lost network",
        "keepalive-to-raw-socket" watchdog::keepalive_to_raw_socket: "A raw socket on the coordinator does not make a device leave",
    }
}
