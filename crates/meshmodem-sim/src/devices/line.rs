//! A device without a host on the power line.

use std::time::Duration;

use meshmodem_wire::{Key, ShortAddress};

use super::node::{Addresses, Node, Uplink, UplinkEvent};
use crate::engine::{Context, Medium};
use crate::g3::{Band, Join, POWER_LINE, StationEvent, link_local};
use crate::ip::Datagram;

/// It listens on every band at once, with a station for each.
const BANDS: [Band; 4] = [Band::CenelecA, Band::CenelecB, Band::Fcc, Band::Arib];
/// A little longer than the default time over which beacons are spread.
const SCAN_TIME: Duration = Duration::from_secs(15);

pub(super) struct OnLine {
    psk: Key,
    /// The station that has found a network.
    channel: Option<u8>,
    scans_under_way: usize,
}

impl OnLine {
    pub(super) const fn new(psk: Key) -> Self {
        Self {
            psk,
            channel: None,
            scans_under_way: 0,
        }
    }
}

impl Uplink for OnLine {
    type StationEvent = (u8, StationEvent);
    const MEDIUM: Medium = POWER_LINE;

    fn search(&mut self, cx: &mut Context<'_, Node<Self>>) -> bool {
        (self.channel, self.scans_under_way) = (None, BANDS.len());
        for (channel, band) in (0..).zip(BANDS) {
            let eui64 = cx.eui64();
            // Its frame counter must never fall, or its neighbours would drop its frames.
            let frame_counter = cx.station(channel).settings().frame_counter;
            let mut station = cx.station(channel);
            station.open(Some(band), eui64);
            station.settings().frame_counter = frame_counter;
            station.settings().all_groups = true;
            station.scan(SCAN_TIME);
        }
        true
    }

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        (channel, event): (u8, StationEvent),
    ) -> Option<UplinkEvent> {
        match event {
            StationEvent::Scanned(beacons) if self.channel.is_none() => {
                self.scans_under_way = self.scans_under_way.saturating_sub(1);
                let Some(beacon) = beacons.first() else {
                    return (self.scans_under_way == 0).then_some(UplinkEvent::Out);
                };
                self.channel = Some(channel);
                let patience = cx.station(channel).settings().join_timeout;
                cx.station(channel).settings().join_timeout = cx.host_time(patience);
                cx.station(channel).join(Join {
                    pan_id: beacon.pan_id,
                    agent: beacon.agent,
                    psk: Some(self.psk.clone()),
                    server_identity: None,
                });
                None
            }
            StationEvent::Joined(Ok((pan_id, short))) => {
                let mut station = cx.station(channel);
                let max_hops = station.settings().max_hops;
                station.discover_route(ShortAddress::COORDINATOR, max_hops);
                Some(UplinkEvent::Joined(Addresses {
                    own: link_local(pan_id, short),
                    coordinator: link_local(pan_id, ShortAddress::COORDINATOR),
                }))
            }
            StationEvent::Joined(Err(_)) | StationEvent::Kicked => Some(UplinkEvent::Out),
            StationEvent::Packet {
                packet,
                secured: true,
                ..
            } => Datagram::parse(&packet).ok().map(UplinkEvent::Datagram),
            _ => None,
        }
    }

    fn send(&mut self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram) {
        if let Some((channel, packet)) = self.channel.zip(datagram.to_bytes()) {
            cx.station(channel).send_packet(0, packet, true);
        }
    }
}
