//! What the dongle says unasked. All of this runs on the port's task, in the order of the line.

use std::sync::Arc;

use meshmodem_core::Event;
use meshmodem_link::Notice;
use meshmodem_wire::Packet;

use super::coordinator::Coordinator;
use super::data::DataPath;
use super::device::Device;
use super::dongle::Dongle;
use crate::wire::{self, EventCode, Message, Side, Wire};

/// Passes each line on to the part that it concerns.
#[derive(Debug)]
pub(super) struct Indications {
    pub(super) dongle: Arc<Dongle>,
    pub(super) data: Arc<DataPath>,
    pub(super) device: Arc<Device>,
    pub(super) coordinator: Arc<Coordinator>,
}

impl Indications {
    pub(super) fn handle(&self, notice: Notice<'_, Wire>) {
        match notice {
            Notice::Down(error) => self.dongle.hub().down(error.clone()),
            Notice::Indication(packet) => match &packet.message {
                Message::Received(data) if data.side != Some(Side::HAN) => self.data.receive(data),
                Message::Event(event) if event.side != Some(Side::HAN) => {
                    self.on_event(event, packet)
                }
                _ => {}
            },
            _ => {}
        }
    }

    fn on_event(&self, event: &wire::Event, packet: &Packet<Wire>) {
        use EventCode as Code;
        match event.code {
            Code::AUTHENTICATED
            | Code::AUTHENTICATION_FAILED
            | Code::SESSION_EXPIRED
            | Code::TERMINATION_REQUESTED
            | Code::TERMINATED
            | Code::TERMINATION_UNANSWERED => match self.dongle.setup.is_coordinator {
                true => self.coordinator.on_session_event(event),
                false => self.device.on_session_event(event),
            },
            // These are steps of a scan or of a transmission.
            Code::NEIGHBOR_SOLICITATION
            | Code::NEIGHBOR_ADVERTISEMENT
            | Code::ECHO_REQUEST
            | Code::ENERGY_SCAN_DONE
            | Code::BEACON
            | Code::TRANSMISSION_DONE
            | Code::SCAN_DONE => {}
            _ => self.dongle.hub().emit(Event::Vendor(packet.into())),
        }
    }
}
