//! The EAP layer: a coordinator's bootstrap server (sections 7 and 8.3 to 8.6).

use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_cpx3::wire::attributes::*;
use meshmodem_cpx3::wire::*;
use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Eui64, ShortAddress};

use super::clients::{Client, Clients, identities, session_key};
use super::confirm::{PLC, for_sending, require};
use super::stack::{Job, Outcome, Step};
use super::{Timer, assumed, defaults};
use crate::attributes::Attributes;
use crate::engine::TimerId;
use crate::g3::{Admission, Command, JoinError, KeySlot, Role, StationEvent, Tag, is_unicast};

/// How long after its confirm a new entry takes effect, on a modem where that is not at once.
const LATE_LOOK_UP: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
enum Purpose {
    Join {
        agent: ShortAddress,
    },
    /// The EAPM-NETWORK that is running.
    Network {
        command: NetworkCommand,
        slot: KeySlot,
        tag: Tag,
    },
}

/// A use of one of the eapLbpBuffNum buffers.
struct Exchange {
    purpose: Purpose,
    timer: TimerId,
    /// `None` while it waits for the host's answer to EAPM-NEWDEVICE.
    client: Option<Client>,
}

pub(super) struct Eap {
    pub(super) attributes: Attributes,
    pub(super) clients: Clients,
    is_started: bool,
    exchanges: BTreeMap<Eui64, Exchange>,
}

impl Job<'_, '_> {
    pub(super) fn eap(&mut self) -> Result<&mut Eap, Status> {
        self.layers.eap.as_mut().ok_or(Status::INVALID_REQUEST)
    }

    fn purpose(&self, eui64: Eui64) -> Option<Purpose> {
        Some(self.layers.eap.as_ref()?.exchanges.get(&eui64)?.purpose)
    }

    pub(super) fn eap_request(&mut self, request: &Message) -> Outcome {
        match *request {
            Message::EapmResetRequest(_) => {
                require(
                    self.layers.is_configured(self.port.dialect),
                    Status::CONFIG_ERROR,
                )?;
                self.cx.count_restart();
                self.drop_exchanges();
                let size = self.layers.sizes.eap_cinfo_table_num;
                self.layers.eap = Some(Eap {
                    attributes: defaults::eap(self.port.dialect, size),
                    clients: Clients::new(size),
                    is_started: false,
                    exchanges: BTreeMap::new(),
                });
            }
            Message::EapmStartRequest(_) => {
                let was_started = std::mem::replace(&mut self.eap()?.is_started, true);
                require(!was_started, Status::INVALID_REQUEST)?;
            }
            Message::EapmGetRequest(EapmGetRequest {
                eib_attribute_id,
                eib_attribute_index,
            }) => {
                let value = self.get(
                    Layer::Security,
                    eib_attribute_id.0.into(),
                    eib_attribute_index,
                )?;
                self.send(EapmGetConfirm {
                    status: Status::SUCCESS,
                    eib_attribute_id,
                    eib_attribute_index,
                    eib_attribute_value: value,
                });
                return Ok(Step::Handled);
            }
            Message::EapmSetRequest(ref set) => {
                let (id, index) = (set.eib_attribute_id.0.into(), set.eib_attribute_index);
                self.set(Layer::Security, id, index, &set.eib_attribute_value)?;
            }
            Message::EapmNetworkRequest(ref network) => return self.network(network),
            Message::EapmSetClientInfoRequest(ref client) => return self.set_client_info(client),
            _ => return Err(Status::INVALID_REQUEST),
        }
        Ok(Step::Done)
    }

    /// Table 7-12.
    pub(super) fn check_client(&self, client: &Client) -> Result<(), Status> {
        if !client.valid_flag {
            return Ok(());
        }
        let is_route_b = self.layers.is_route_b();
        require(
            client.ext_id_flag.is_none_or(|flag| flag == is_route_b),
            Status::CONFIG_ERROR,
        )?;
        let lacks_identity =
            is_route_b && client.ext_id.as_ref().is_some_and(|ext| ext.id.is_empty());
        require(
            is_unicast(client.network_address) && !lacks_identity,
            Status::INVALID_PARAMETER,
        )
    }

    fn set_client_info(&mut self, client: &Client) -> Outcome {
        self.check_client(client)?;
        let (clients, extended_address) = (&mut self.eap()?.clients, client.extended_address);
        let place = if client.valid_flag {
            clients.place_for(extended_address)
        } else {
            clients.index_of(extended_address)
        };
        // Assumed: it is no error to invalidate what is not there.
        let Some(attribute_index) = place else {
            return Ok(Step::Done);
        };
        clients.write(attribute_index, client);
        let status = Status::SUCCESS;
        self.send(EapmSetClientInfoConfirm {
            status,
            extended_address,
            attribute_index,
        });
        if self.cx.contradicts(assumed::DECLINE_BEFORE_CONFIRM) {
            let look_up = Timer::LookUp(self.port.channel, extended_address);
            self.cx.set_timer(LATE_LOOK_UP, look_up);
        } else {
            self.proceed(extended_address);
        }
        Ok(Step::Handled)
    }

    fn network(&mut self, request: &EapmNetworkRequest) -> Outcome {
        let (eui64, command) = (request.extended_address, request.cmd_id);
        let is_coordinator = self.station().presence().role == Role::Coordinator;
        require(
            self.eap()?.is_started && is_coordinator,
            Status::INVALID_REQUEST,
        )?;
        let is_known = match command {
            NetworkCommand::GMK_REMOVAL => {
                self.port.dialect.is_2022() && !self.cx.contradicts(assumed::KEY_REMOVAL)
            }
            _ => command.name().is_some(),
        };
        let slot = KeySlot::new(request.gmk_id.0).filter(|_| is_known);
        let slot = slot.ok_or(Status::INVALID_PARAMETER)?;
        require(self.purpose(eui64).is_none(), Status::EAP_PSK_IN_PROGRESS)?;
        require(self.has_free_buffer(), Status::EAP_REQ_QUEUE_FULL)?;
        self.layers.running.push(request.clone().into());
        let tag = request.req_handle.0.into();
        self.open_exchange(eui64, Purpose::Network { command, slot, tag });
        Ok(Step::Handled)
    }

    fn has_free_buffer(&self) -> bool {
        let buffers = self.layers.sizes.eap_lbp_buff_num.into();
        (self.layers.eap.iter()).any(|eap| eap.exchanges.len() < buffers)
    }

    fn join_request(&mut self, eui64: Eui64) {
        self.statistics.count(
            InfoLayer::EAP,
            &["lbp_in_receives", "lbp_in_receives_joinreq"],
        );
        let agent = self.station().agent_of(eui64).unwrap_or_default();
        let is_commanded = matches!(self.purpose(eui64), Some(Purpose::Network { .. }));
        if is_commanded || self.setting(EAP_DISABLE_JOIN) {
            return self.report_join(eui64, agent, Status::JOIN_DISCARD);
        }
        self.close_exchange(eui64);
        if self.has_free_buffer() {
            self.open_exchange(eui64, Purpose::Join { agent });
        } else {
            // Assumed: neither the host nor the device is told.
            self.statistics.count(InfoLayer::EAP, &["lbp_in_discard"]);
        }
    }

    fn open_exchange(&mut self, eui64: Eui64, purpose: Purpose) {
        let seconds = self.setting(match purpose {
            Purpose::Join { .. } => EAP_JOIN_WAIT_TIME,
            Purpose::Network { .. } => EAP_NWK_WAIT_TIME,
        });
        let Some(eap) = &mut self.layers.eap else {
            return;
        };
        let expiry = Timer::Exchange(self.port.channel, eui64);
        let timer = self.cx.set_timer(
            self.cx.host_time(Duration::from_secs(seconds.into())),
            expiry,
        );
        eap.exchanges.insert(
            eui64,
            Exchange {
                purpose,
                timer,
                client: None,
            },
        );
        if self.proceed(eui64).is_none() {
            self.statistics.count(InfoLayer::EAP, &["newdevice"]);
            self.send(EapmNewDeviceIndication {
                extended_address: eui64,
            });
        }
    }

    /// Goes on with an exchange that waits for the device's entry, if there are both.
    pub(super) fn proceed(&mut self, eui64: Eui64) -> Option<()> {
        let Eap {
            clients, exchanges, ..
        } = self.layers.eap.as_mut()?;
        let exchange = exchanges
            .get_mut(&eui64)
            .filter(|exchange| exchange.client.is_none())?;
        let client = exchange
            .client
            .insert(clients.at(clients.index_of(eui64)?)?.clone())
            .clone();
        let purpose = exchange.purpose;
        if client.access_control != AccessControl::PERMITTED {
            if let Purpose::Join { .. } = purpose {
                self.station().refuse(eui64);
            }
            self.end_exchange(eui64, Status::BLACKLISTED_DEVICE);
            return Some(());
        }
        self.statistics
            .count(InfoLayer::EAP, &["lbp_out_transmits"]);
        match purpose {
            Purpose::Join { .. } => self.admit(client),
            Purpose::Network { command, slot, tag } => {
                let command = match command {
                    NetworkCommand::KICK => Command::Kick,
                    NetworkCommand::GMK_TRANSMISSION => Command::InstallKey {
                        slot,
                        psk: client.psk,
                    },
                    NetworkCommand::GMK_REMOVAL => Command::RemoveKey(slot),
                    _ => Command::ActivateKey(slot),
                };
                self.station()
                    .command(tag, eui64, client.network_address, command);
            }
        }
        Some(())
    }

    fn admit(&mut self, client: Client) {
        // Assumed: a device that joins in the middle of a rekeying gets the old key too.
        let indexes = [EAP_JOIN_GMK_ID, EAP_ACTIVE_KEY_INDEX].map(|index| self.setting(index));
        let expected = self.credentials().and_then(identities);
        let admission = Admission {
            short: client.network_address,
            psk: client.psk,
            peer_identity: expected.map(|(device, _)| client.ext_id.map_or(device, |ext| ext.id)),
            keys: indexes.into_iter().filter_map(KeySlot::new).collect(),
        };
        self.station().admit(client.extended_address, admission);
    }

    fn close_exchange(&mut self, eui64: Eui64) -> Option<Exchange> {
        let exchange = self.layers.eap.as_mut()?.exchanges.remove(&eui64)?;
        self.cx.cancel_timer(exchange.timer);
        Some(exchange)
    }

    /// Forgets every exchange without a word, for a reset.
    pub(super) fn drop_exchanges(&mut self) {
        let exchanges = self.layers.eap.iter().flat_map(|eap| eap.exchanges.keys());
        for eui64 in exchanges.copied().collect::<Vec<_>>() {
            self.close_exchange(eui64);
        }
        self.take::<EapmNetworkRequest>(|_| true);
    }

    pub(super) fn end_exchange(&mut self, eui64: Eui64, status: Status) {
        let Some(Exchange {
            purpose, client, ..
        }) = self.close_exchange(eui64)
        else {
            return;
        };
        if self.setting(EAP_ONETIME_CLIENT_INFO)
            && let Ok(eap) = self.eap()
        {
            eap.clients.remove(eui64);
        }
        let (authenticates, results) = match purpose {
            Purpose::Join { .. } => (true, Some(["join_success", "join_failure"])),
            Purpose::Network { command, .. } => match command {
                NetworkCommand::KICK => (false, Some(["kick_success", "kick_failure"])),
                NetworkCommand::GMK_TRANSMISSION => {
                    (true, Some(["gmktrans_success", "gmktrans_failure"]))
                }
                // Table 7-23 has no counters for this.
                NetworkCommand::GMK_REMOVAL => (false, None),
                _ => (false, Some(["gmkactivate_success", "gmkactivate_failure"])),
            },
        };
        if let Some(results) = results {
            self.statistics
                .count_result(InfoLayer::EAP, status, results);
        }
        if let Some(client) = client.filter(|_| status != Status::BLACKLISTED_DEVICE) {
            self.statistics.count_result(
                InfoLayer::EAP,
                status,
                ["lbp_out_success", "lbp_out_failure"],
            );
            if authenticates && status == Status::SUCCESS {
                self.report_session(&client);
            }
        }
        match purpose {
            // Assumed: Table 7-14 has no such status, so the host does not hear of this.
            Purpose::Join { .. } if status == Status::BLACKLISTED_DEVICE => {}
            Purpose::Join { agent } => self.report_join(eui64, agent, status),
            Purpose::Network { .. } => self.finish::<EapmNetworkRequest>(status),
        }
    }

    fn report_session(&mut self, client: &Client) {
        self.statistics.count(InfoLayer::EAP, &["eappsk_success"]);
        if self.setting(EAP_KEY_IND_ENABLE) {
            let extended_address = client.extended_address;
            let derived = session_key(&client.psk, extended_address);
            self.send(EapmEapKeyIndication {
                extended_address,
                derived,
            });
        }
    }

    fn report_join(&mut self, extended_address: Eui64, lba_address: ShortAddress, status: Status) {
        match status {
            Status::JOIN_DISCARD => self.statistics.count(InfoLayer::EAP, &["join_discard"]),
            Status::EAP_PSK_FAILURE => self
                .statistics
                .count(InfoLayer::EAP, &["eappsk_failure_msg2_macp"]),
            _ => {}
        }
        self.send(EapmNetworkJoinIndication {
            status,
            extended_address,
            lba_address,
            media_type: PLC,
        });
    }

    pub(super) fn eap_event(&mut self, event: StationEvent) {
        if !self.eap().is_ok_and(|eap| eap.is_started) {
            return;
        }
        match event {
            StationEvent::JoinRequest(eui64) => self.join_request(eui64),
            // The buffer is freed when the device gives up, which may be before eapJoinWaittimeSec.
            StationEvent::JoinEnded { eui64, result, .. } => {
                let status = match result {
                    Ok(_) => Status::SUCCESS,
                    Err(JoinError::Declined) => Status::EAP_PSK_FAILURE,
                    Err(JoinError::Timeout) => Status::EAP_TIMEOUT,
                };
                if let Some(Purpose::Join { .. }) = self.purpose(eui64) {
                    self.end_exchange(eui64, status);
                }
            }
            StationEvent::Commanded {
                tag: ended,
                eui64,
                result,
            } => {
                if matches!(self.purpose(eui64), Some(Purpose::Network { tag, .. }) if tag == ended)
                {
                    self.end_exchange(eui64, for_sending(result));
                }
            }
            StationEvent::PeerLeft { eui64, .. } => {
                self.statistics.count(
                    InfoLayer::EAP,
                    &["lbp_in_receives", "lbp_in_receives_leave"],
                );
                self.send(EapmNetworkLeaveIndication {
                    extended_address: eui64,
                });
            }
            _ => {}
        }
    }
}
