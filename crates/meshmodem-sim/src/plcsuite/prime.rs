//! A PRIME service node and the base node that it talks to (2.3.1.1, 2.3.9, 2.3.10, 2.3.17, 2.3.18).
//!
//! Assumed: FLEX, PLC-Lite and PRIME with IP, for which the document has no such messages, do alike.

use std::time::Duration;

use meshmodem_g3::attributes::{MAC_RX_DATA_PACKET_COUNT, MAC_TX_DATA_PACKET_COUNT};
use meshmodem_plcsuite::wire::*;

use super::mac::Link;
use super::{Cx, PlcSuite, Timer, status_of};

/// The base node's address, which is also that of its subnetwork.
pub(super) const BASE_NODE: Eui48 = Eui48([0x02, 0, 0, 0, 0xba, 0x5e]);
const BASE_ADDRESS: NodeAddress = NodeAddress(0);
/// What the base node gives its only service node.
const OWN_ADDRESS: NodeAddress = NodeAddress(1);
const LAST_ADDRESS: NodeAddress = NodeAddress(0x0fff);
/// The most data whose echo fits an indication.
const MAX_L_SDU: usize = MAX_PAYLOAD - 16;

/// The end of an exchange with the base node. A flag says whether the host has named that node.
pub(crate) enum Step {
    Register(bool),
    Attach(Vec<u8>),
    AutoAttach,
    Connect(bool),
    LlcData(LlcDataRequest),
    MacData(MacDataRequest),
}

impl Step {
    /// Assumed: all of these times.
    const fn duration(&self) -> Duration {
        match self {
            Self::Register(false) | Self::Connect(false) | Self::AutoAttach => {
                Duration::from_secs(10)
            }
            Self::Register(true) | Self::Attach(_) => Duration::from_secs(1),
            _ => Duration::from_millis(50),
        }
    }
}

#[derive(Default)]
pub(super) struct Node {
    pub(super) is_registered: bool,
    is_attached: bool,
    /// It is registering or attaching.
    is_joining: bool,
}

impl Node {
    pub(super) const fn is_engaged(&self) -> bool {
        self.is_registered || self.is_joining
    }
}

impl PlcSuite {
    pub(super) fn later(&self, cx: &mut Cx<'_>, step: Step) {
        cx.set_timer(step.duration(), Timer::Prime(step));
    }

    /// Table 4 has no status for a request out of turn. Assumed: that is a general failure.
    pub(super) fn prime_request(
        &mut self,
        cx: &mut Cx<'_>,
        message: Message,
    ) -> Result<(), Status> {
        let (config, node) = (&self.ram.config, &self.ram.node);
        let is_manual = config.mode == DeviceMode::NORMAL && !config.automatic;
        let is_mac = self.dialect().is_mac();
        match message {
            Message::NetworkRegisterRequest(request) => {
                let is_base = match request.registration {
                    Registration::Automatic => Ok(true),
                    Registration::Sna(named) | Registration::Eui48(named) => Ok(named == BASE_NODE),
                    _ => Err(Status::INVALID_PARAMETER),
                };
                match permit(is_manual || is_mac, !node.is_engaged()).and(is_base) {
                    Ok(is_base) => self.join(cx, Step::Register(is_base)),
                    Err(status) => self.confirm_register(cx, status),
                }
            }
            Message::NetworkUnregisterRequest(_) => {
                let permitted = permit(is_mac, node.is_registered);
                if permitted.is_ok() {
                    (self.ram.node, self.ram.connections) = Default::default();
                }
                let status = status_of(permitted);
                self.reply(cx, NetworkUnregisterConfirm { status });
            }
            Message::PrimeAttachRequest(PrimeAttachRequest {
                device_identifier: name,
            }) => {
                // COSEM's logical device name has up to 16 octets.
                let is_named = (1..=16).contains(&name.len()).then_some(());
                match permit(is_manual, !node.is_attached && !node.is_joining)
                    .and(is_named.ok_or(Status::INVALID_PARAMETER))
                {
                    Ok(()) => self.join(cx, Step::Attach(name)),
                    Err(status) => self.reply(cx, attach_confirm(status, None)),
                }
            }
            Message::PrimeDetachRequest(PrimeDetachRequest {
                destination_address,
            }) => {
                let status = match permit(is_manual, node.is_attached) {
                    Ok(()) => super::parameter_status(destination_address == OWN_ADDRESS),
                    Err(status) => status,
                };
                self.ram.node.is_attached &= status != Status::SUCCESS;
                let destination_address = Some(destination_address);
                self.reply(
                    cx,
                    PrimeDetachConfirm {
                        status,
                        destination_address,
                    },
                );
            }
            Message::LlcDataRequest(request) => self.send_l_sdu(cx, request),
            Message::AlarmAck(ack) => return self.alarm_answered(ack),
            _ => return Err(Status::ERR_NO_HANDLER),
        }
        Ok(())
    }

    pub(super) fn attach_if_automatic(&mut self, cx: &mut Cx<'_>) {
        if self.ram.config.automatic && self.ram.config.mode == DeviceMode::NORMAL {
            self.later(cx, Step::AutoAttach);
        }
    }

    /// Attaching registers first, if the host has not done that.
    fn join(&mut self, cx: &mut Cx<'_>, step: Step) {
        self.ram.node.is_joining = true;
        if !self.ram.node.is_registered {
            self.raise(cx, Alarm::NetworkRegistrationStarted);
        }
        self.later(cx, step);
    }

    fn register(&mut self, cx: &mut Cx<'_>) {
        self.ram.node.is_joining = false;
        if !std::mem::replace(&mut self.ram.node.is_registered, true) {
            self.raise(cx, Alarm::NetworkRegistrationComplete);
        }
    }

    fn open_session(&mut self, cx: &mut Cx<'_>, name: Vec<u8>) -> PrimeAttachConfirm {
        self.register(cx);
        self.ram.node.is_attached = true;
        attach_confirm(Status::SUCCESS, Some(name))
    }

    fn confirm_register(&self, cx: &mut Cx<'_>, status: Status) {
        let base = (status == Status::SUCCESS).then_some(BASE_NODE);
        self.reply(
            cx,
            NetworkRegisterConfirm {
                status,
                sna: base,
                eui48: base,
            },
        );
    }

    fn send_l_sdu(&mut self, cx: &mut Cx<'_>, request: LlcDataRequest) {
        if !self.ram.node.is_attached {
            self.confirm_l_sdu(cx, &request, Status::GENERAL_FAILURE);
        } else if request.destination_address > LAST_ADDRESS || request.data.len() > MAX_L_SDU {
            self.confirm_l_sdu(cx, &request, Status::INVALID_PARAMETER);
        } else if self.has_no_buffer(cx) {
            self.confirm_l_sdu(cx, &request, Status::ERR_NO_MEMORY);
        } else if !cx.forgets_data() {
            self.ram.queues.frames += 1;
            self.later(cx, Step::LlcData(request));
        }
    }

    fn confirm_l_sdu(&self, cx: &mut Cx<'_>, request: &LlcDataRequest, status: Status) {
        let confirm = LlcDataConfirm {
            destination_lsap: request.destination_lsap,
            source_lsap: request.source_lsap,
            destination_address: request.destination_address,
            status: self.confirming(cx, status),
        };
        self.reply(cx, confirm);
    }

    fn echo(&mut self, cx: &mut Cx<'_>, indication: impl Into<Message>) {
        self.count(MAC_TX_DATA_PACKET_COUNT);
        self.count(MAC_RX_DATA_PACKET_COUNT);
        self.deliver(cx, indication);
    }

    pub(super) fn prime_step(&mut self, cx: &mut Cx<'_>, step: Step) {
        match step {
            Step::Register(true) => {
                self.register(cx);
                self.confirm_register(cx, Status::SUCCESS);
            }
            Step::Register(false) => {
                self.ram.node.is_joining = false;
                self.confirm_register(cx, Status::ERR_TIMEOUT);
            }
            Step::Attach(name) => {
                let confirm = self.open_session(cx, name);
                self.reply(cx, confirm);
            }
            Step::AutoAttach => {
                self.raise(cx, Alarm::NetworkRegistrationStarted);
                let name = self.ram.config.serial_number.as_bytes().to_vec();
                let confirm = self.open_session(cx, name);
                self.raise(cx, Alarm::Cl(ClAlarm::AutoAttach(confirm)));
            }
            Step::Connect(is_base) => {
                let link = (is_base && self.ram.node.is_registered).then_some(Link::Base);
                self.confirm_connect(cx, link.ok_or(Status::ERR_TIMEOUT));
            }
            Step::LlcData(request) => {
                self.ram.queues.frames = self.ram.queues.frames.saturating_sub(1);
                if !self.ram.node.is_attached || request.destination_address != BASE_ADDRESS {
                    return self.confirm_l_sdu(cx, &request, Status::ERR_TIMEOUT);
                }
                self.confirm_l_sdu(cx, &request, Status::SUCCESS);
                let indication = LlcDataIndication {
                    destination_lsap: request.source_lsap,
                    source_lsap: request.destination_lsap,
                    destination_address: OWN_ADDRESS,
                    source_address: BASE_ADDRESS,
                    data: request.data,
                };
                self.echo(cx, indication);
            }
            Step::MacData(MacDataRequest {
                hct_connection_handle,
                data_payload,
            }) => {
                if !self.ram.connections.0.contains_key(&hct_connection_handle) {
                    return self.frame_sent(cx, Status::INVALID_HANDLE);
                }
                self.frame_sent(cx, Status::SUCCESS);
                self.echo(
                    cx,
                    MacDataIndication {
                        hct_connection_handle,
                        data_payload,
                    },
                );
            }
        }
    }

    /// The base node asks for a connection. Without the alarm, nobody is there to accept it.
    pub(super) fn offer_connection(&mut self, cx: &mut Cx<'_>) {
        if self.dialect().is_mac()
            && self.ram.node.is_registered
            && self.ram.alarms.contains(&AlarmType::CONNECT_REQUEST)
            && let Ok(hct_connection_handle) = self.ram.connections.add(Link::Offered)
        {
            let offer = IncomingConnection {
                hct_connection_type: ConnectionType::PRIME_MAC,
                hct_connection_handle,
                connection_data: Some(MacConnection {
                    flags: MacConnectionFlags::ARQ,
                    mac_connection_type: MacConnectionType::APPEMU,
                    cf_bytes: 0,
                    destination_address: BASE_NODE,
                    // The provider id and the serial number that this type needs (2.3.8).
                    additional_connection_data: b"SIM000001".to_vec(),
                }),
            };
            self.raise(cx, Alarm::ConnectRequest(offer));
        }
    }

    fn alarm_answered(&mut self, ack: AlarmAck) -> Result<(), Status> {
        match &ack.alarm {
            AlarmReply::ConnectRequest(answer) => {
                let (links, handle) = (&mut self.ram.connections.0, answer.hct_connection_handle);
                match links.get_mut(&handle) {
                    Some(link @ Link::Offered) if answer.flags.contains(AcceptFlags::ACCEPT) => {
                        *link = Link::Base
                    }
                    Some(Link::Offered) => _ = links.remove(&handle),
                    _ => return Err(Status::INVALID_HANDLE),
                }
            }
            AlarmReply::DisconnectIndication(_) => {}
            _ => return Err(Status::FEATURE_UNSUPPORTED),
        }
        self.answers.push(ack.into());
        Ok(())
    }

    /// The base node closes every connection.
    pub(super) fn close_connections(&mut self, cx: &mut Cx<'_>) {
        if self.is_g3() {
            return;
        }
        for hct_connection_handle in std::mem::take(&mut self.ram.connections.0).into_keys() {
            let closed = ClosedConnection {
                hct_connection_type: ConnectionType::PRIME_MAC,
                hct_connection_handle,
                reason: Some(Reason::REMOTE),
            };
            self.raise(cx, Alarm::DisconnectIndication(closed));
        }
    }

    /// The base node ends the registration, and all that rests on it.
    pub(super) fn deregister(&mut self, cx: &mut Cx<'_>) {
        if !std::mem::take(&mut self.ram.node.is_registered) {
            return;
        }
        self.close_connections(cx);
        if std::mem::take(&mut self.ram.node.is_attached) {
            let confirm = PrimeDetachConfirm {
                status: Status::SUCCESS,
                destination_address: Some(OWN_ADDRESS),
            };
            self.raise(cx, Alarm::Cl(ClAlarm::AutoDetach(confirm)));
        }
        self.raise(cx, Alarm::NetworkDeregistered(Reason::REMOTE));
        self.attach_if_automatic(cx);
    }
}

const fn permit(in_this_mode: bool, in_this_state: bool) -> Result<(), Status> {
    match (in_this_mode, in_this_state) {
        (false, _) => Err(Status::FEATURE_UNSUPPORTED),
        (_, false) => Err(Status::GENERAL_FAILURE),
        _ => Ok(()),
    }
}

/// A failure, which has no name, ends after its status.
fn attach_confirm(status: Status, name: Option<Vec<u8>>) -> PrimeAttachConfirm {
    PrimeAttachConfirm {
        status,
        source_address: name.as_ref().map(|_| OWN_ADDRESS),
        base_address: name.as_ref().map(|_| BASE_ADDRESS),
        device_identifier: name,
    }
}
