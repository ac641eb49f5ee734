//! What each request does, once it has been found executable (chapter 3).

use meshmodem_j11::wire::limits::OTA_PORT;
use meshmodem_j11::wire::{
    AcceptanceMode, Block, DeleteDeviceResponse, DisconnectHanResponse, FirmwareId, List, Message,
    ResultCode, Statuses, Version, WholeStatus,
};

use super::settings::retransmissions;
use super::{Module, Phase, Served, assumed, done, require, success};

impl Module<'_, '_> {
    pub(super) fn serve(&mut self, request: Message) -> Served {
        use Message as M;
        let settings = &mut self.ram.settings;
        match &request {
            // Section 3.2.
            M::GetStatusRequest(it) => done(it, self.statuses()),
            M::GetUdpPortsRequest(it) => done(it, List(self.ram.ports.clone())),
            M::GetIpAddressRequest(it) => done(it, self.cx.eui64().link_local()),
            M::GetMacAddressRequest(it) => done(it, self.cx.eui64()),
            M::GetConnectionStatusRequest(it) => done(it, self.ram.connections()),
            M::GetTerminalInformationRequest(it) => done(it, self.ram.terminals()),
            M::GetNeighborDiscoveryRequest(it) => done(it, settings.neighbor_solicitation),
            M::GetInitialSettingsRequest(it) => done(it, settings.basic()),
            M::GetUartSettingRequest(it) => done(it, settings.flow_control),
            M::SetInitialSettingsRequest(it) => settings.set_initial(it.settings).and(done(it, ())),
            M::SetNeighborDiscoveryRequest(it) => {
                settings.neighbor_solicitation = it.neighbor_solicitation;
                done(it, ())
            }
            M::ChangeUartSettingRequest(it) => {
                settings.flow_control = it.flow_control;
                done(it, ())
            }
            M::OpenUdpPortRequest(it) => self.ram.open_port(it.port).and(done(it, ())),
            M::CloseUdpPortRequest(it) => self.ram.close_port(it.port).and(done(it, ())),
            M::TransmitDataRequest(it) => self.transmit(it),
            M::ActiveScanRequest(it) => self.scan(it),
            M::PingRequest(it) => self.ping(it).and(done(it, ())),
            M::EdScanRequest(it) => self.scan_energy(it.scan_channels),
            M::GetVersionRequest(it) => done(it, self.version()),
            M::TransitionToRewriteModeRequest(it) => {
                // Only the boot program writes to flash, and this is the way to it.
                self.cx.count_flash_write();
                self.ram.phase = Phase::Rewrite;
                done(it, ())
            }

            // Sections 3.3.1 and 3.3.2.
            M::GetGroupKeyValidityRequest(it) => done(it, settings.validity),
            M::GetAcceptanceModeRequest(it) => {
                let initial = self.ram.initial_mode.map(|_| AcceptanceMode::INITIAL);
                done(it, initial.unwrap_or(AcceptanceMode::NORMAL))
            }
            M::GetGroupKeyRequest(it) => done(it, self.ram.shown_key(Block::HAN)),
            M::GetHanPasswordsRequest(_)
                if settings.is_root()
                    && settings.passwords.is_empty()
                    && self.cx.contradicts(assumed::EMPTY_PASSWORD_LIST) =>
            {
                Err(ResultCode::PANA_NOT_READY)
            }
            M::GetHanPasswordsRequest(it) => done(it, settings.get_passwords()?),
            M::GetSleepIntervalsRequest(it) => done(it, self.sleep_devices()),
            M::GetInitiationRetransmissionsRequest(it) => {
                done(it, settings.initiation_retransmissions)
            }
            M::GetPanaRetransmissionsRequest(it) => done(it, settings.retransmissions),
            M::GetGroupKeyWaitRequest(it) => done(it, settings.key_wait),
            M::SetGroupKeyValidityRequest(it) => settings.set_validity(it.period).and(done(it, ())),
            M::SetHanPasswordRequest(it) => settings.set_password(&it.password).and(done(it, ())),
            M::DeleteHanPasswordRequest(it) => done(it, self.ram.delete_passwords(it.mac_address)?),
            M::SetSleepIntervalsRequest(it) => {
                self.request_intervals(it.intervals).and(done(it, ()))
            }
            M::SetInitiationRetransmissionsRequest(it) => {
                settings.initiation_retransmissions = retransmissions(it.retransmissions)?;
                done(it, ())
            }
            M::SetPanaRetransmissionsRequest(it) => {
                settings.retransmissions = retransmissions(it.retransmissions)?;
                done(it, ())
            }
            M::SetGroupKeyWaitRequest(it) => {
                settings.set_key_wait(it.waiting_time).and(done(it, ()))
            }

            // Section 3.3.3.
            M::InitiateHanOperationRequest(it) => self.start_han(it.target),
            M::TerminateHanOperationRequest(it) => {
                self.stop_han();
                done(it, ())
            }
            M::SwitchAcceptanceModeRequest(it) => self.switch_acceptance(it.mode).and(done(it, ())),
            M::DistributeGroupKeyRequest(it) => self.distribute_key().and(done(it, ())),
            M::CheckGroupKeyRequest(it) => self.check_key().and(done(it, ())),
            M::ReauthenticateHanPanaRequest(it) => self.challenge(it.mac_address).and(done(it, ())),
            M::InitiateHanPanaRequest(it) if settings.is_root() => {
                self.start_agent();
                done(it, None)
            }
            M::InitiateHanPanaRequest(it) => done(it, Some(self.authenticate(Block::HAN)?)),
            M::TerminateHanPanaRequest(it) if settings.is_root() => {
                self.stop_agent();
                done(it, ())
            }
            M::TerminateHanPanaRequest(it) => {
                settings.own_password = None;
                self.log_out(Block::HAN).and(done(it, ()))
            }
            M::PollRequest(_) => self.poll(),
            M::PurgeRequest(it) => done(it, self.purge(it.mac_address)?),
            M::DeleteDeviceRequest(it) => self.delete_device(it.mac_address).and(done(it, ())),
            M::DisconnectHanRequest(it) => {
                self.disconnect(it.mac_address)?;
                self.reply(success::<DisconnectHanResponse>(()));
                Ok(Some(success::<DeleteDeviceResponse>(())))
            }
            M::DeepSleepRequest(it) => self.fall_asleep().and(done(it, ())),

            // Section 3.4.
            M::GetRouteBKeyRequest(it) => done(it, self.ram.shown_key(Block::ROUTE_B).key),
            M::GetRouteBPanIdRequest(it) => done(it, self.ram.uplink(Block::ROUTE_B)?.pan_id),
            M::SetRouteBCredentialsRequest(it) => settings
                .set_route_b(&it.authentication_id, &it.password)
                .and(done(it, ())),
            M::InitiateRouteBOperationRequest(_) => self.start_route_b(),
            M::InitiateRouteBPanaRequest(it) => self.authenticate(Block::ROUTE_B).and(done(it, ())),
            M::TerminateRouteBPanaRequest(it) => {
                settings.route_b = None;
                self.log_out(Block::ROUTE_B).and(done(it, ()))
            }
            M::TerminateRouteBOperationRequest(it) => {
                self.leave(Block::ROUTE_B);
                done(it, ())
            }
            M::ReauthenticateRouteBPanaRequest(it) => {
                self.authenticate(Block::ROUTE_B).and(done(it, ()))
            }

            // Section 3.5.
            M::InitiateOtaClientRequest(it) => self.ram.start_ota().and(done(it, ())),
            M::TerminateOtaClientRequest(it) => {
                self.ram.ota.take().ok_or(ResultCode::INVALID_OTA_STATE)?;
                done(it, ())
            }
            _ => Err(ResultCode::INVALID_COMMAND),
        }
    }

    fn statuses(&self) -> Statuses {
        let started = self.ram.settings.initial.map(|_| WholeStatus::STARTED);
        Statuses {
            whole: started.unwrap_or(WholeStatus::NOT_YET_STARTED),
            route_b: self.ram.status(Block::ROUTE_B),
            han: self.ram.status(Block::HAN),
        }
    }

    const fn version(&self) -> Version {
        Version {
            firmware_id: FirmwareId::HAN_AND_ROUTE_B,
            major: 1,
            minor: 0,
            revision: self.persistent.updates,
        }
    }

    /// Appendix E.
    fn fall_asleep(&mut self) -> Result<(), ResultCode> {
        let is_quiet = self.ram.exchanges.is_empty()
            && self.ram.ota.is_none()
            && !self.ram.ports.contains(&OTA_PORT)
            && self.ram.ping.is_none()
            && self.cx.radio().busy_for().is_zero();
        require(is_quiet, ResultCode::DEEP_SLEEP_FAILED)?;
        self.ram.phase = Phase::DeepSleep;
        self.cx.radio().stop_listening();
        Ok(())
    }
}
