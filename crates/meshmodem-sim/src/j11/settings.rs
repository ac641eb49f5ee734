//! The settings of section 2.9, with their ranges and defaults.

use std::collections::BTreeMap;

use meshmodem_j11::wire::limits::MAX_DEVICES;
use meshmodem_j11::wire::{
    Block, BlockStatus, Channel, Credential, DevicePassword, HanPassword, InitialSettings,
    Intervals, List, NewPassword, OperationMode, Passwords, ResultCode, RouteBId, RouteBPassword,
    TransmissionPower, ValidityPeriod,
};
use meshmodem_wire::Eui64;

use super::{Ram, count, require};
use crate::radio::Applicant;

/// Table 26.
pub(super) const VALIDITY: ValidityPeriod = ValidityPeriod {
    minimum: 3600,
    maximum: 2_592_000,
};
/// Table 28.
pub(super) const INTERVALS: Intervals = Intervals {
    initial: 3,
    maximum: 30,
};

pub(super) struct Settings {
    pub(super) initial: Option<InitialSettings>,
    pub(super) neighbor_solicitation: bool,
    pub(super) flow_control: bool,
    pub(super) validity: ValidityPeriod,
    pub(super) intervals: Intervals,
    pub(super) initiation_retransmissions: u8,
    pub(super) retransmissions: u8,
    pub(super) key_wait: u16,
    pub(super) own_password: Option<HanPassword>,
    pub(super) passwords: BTreeMap<Eui64, HanPassword>,
    pub(super) route_b: Option<(RouteBId, RouteBPassword)>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            initial: None,
            neighbor_solicitation: false,
            flow_control: false,
            validity: VALIDITY,
            intervals: INTERVALS,
            initiation_retransmissions: 4,
            retransmissions: 1,
            key_wait: 300,
            own_password: None,
            passwords: BTreeMap::new(),
            route_b: None,
        }
    }
}

pub(super) const fn in_range(condition: bool) -> Result<(), ResultCode> {
    require(condition, ResultCode::INVALID_PARAMETER)
}

/// Tables 29 and 30.
pub(super) fn retransmissions(times: u8) -> Result<u8, ResultCode> {
    in_range(times <= 10).map(|()| times)
}

/// Letters and digits, in upper case.
fn password<const N: usize>(given: &Credential<N>) -> Result<Credential<N>, ResultCode> {
    in_range(given.expose().iter().all(u8::is_ascii_alphanumeric))?;
    Ok(Credential::new(
        given.expose().map(|letter| letter.to_ascii_uppercase()),
    ))
}

impl Settings {
    /// The initial settings, or the defaults of Table 20.
    pub(super) fn basic(&self) -> InitialSettings {
        self.initial.unwrap_or(InitialSettings {
            operation_mode: OperationMode::UNSET,
            han_sleep: false,
            channel: Channel(u8::MAX),
            transmission_power: TransmissionPower::MW_20,
        })
    }

    pub(super) fn is_root(&self) -> bool {
        matches!(
            self.basic().operation_mode,
            OperationMode::PAN_COORDINATOR | OperationMode::DUAL
        )
    }

    pub(super) fn applicant(&self) -> Applicant {
        let basic = self.basic();
        Applicant {
            relays: basic.operation_mode == OperationMode::COORDINATOR,
            han_sleep: basic.han_sleep && !self.is_root(),
        }
    }

    pub(super) fn set_initial(&mut self, settings: InitialSettings) -> Result<(), ResultCode> {
        in_range(
            matches!(settings.operation_mode.0, 1..=3 | 5)
                && (Channel::MIN..=Channel::MAX).contains(&settings.channel)
                && settings.transmission_power <= TransmissionPower::MW_1,
        )?;
        self.initial = Some(settings);
        Ok(())
    }

    pub(super) fn set_validity(&mut self, period: ValidityPeriod) -> Result<(), ResultCode> {
        in_range(
            period.minimum <= VALIDITY.minimum
                && (86_400..=VALIDITY.maximum).contains(&period.maximum),
        )?;
        self.validity = period;
        Ok(())
    }

    pub(super) fn set_key_wait(&mut self, seconds: u16) -> Result<(), ResultCode> {
        in_range(seconds >= 300).map(|()| self.key_wait = seconds)
    }

    pub(super) fn set_route_b(
        &mut self,
        id: &RouteBId,
        given: &RouteBPassword,
    ) -> Result<(), ResultCode> {
        in_range(
            id.expose()
                .iter()
                .all(|digit| matches!(digit, b'0'..=b'9' | b'A'..=b'F')),
        )?;
        let password = password(given)?;
        // Appendix F.29 names only the HAN's command, but public clients expect this of Route B's too.
        require(self.route_b.is_none(), ResultCode::CREDENTIALS_ALREADY_SET)?;
        self.route_b = Some((id.clone(), password));
        Ok(())
    }

    pub(super) fn set_password(&mut self, new: &NewPassword) -> Result<(), ResultCode> {
        match (new, self.is_root()) {
            (NewPassword::Own(given), false) => {
                let password = password(given)?;
                require(
                    self.own_password.is_none(),
                    ResultCode::CREDENTIALS_ALREADY_SET,
                )?;
                self.own_password = Some(password);
            }
            (NewPassword::Device(device), true) => {
                let password = password(&device.password)?;
                require(
                    !self.passwords.contains_key(&device.mac_address),
                    ResultCode::CREDENTIALS_ALREADY_SET,
                )?;
                require(
                    self.passwords.len() < MAX_DEVICES,
                    ResultCode::TOO_MANY_CREDENTIALS,
                )?;
                self.passwords.insert(device.mac_address, password);
            }
            _ => return Err(ResultCode::INVALID_LENGTH),
        }
        Ok(())
    }

    pub(super) fn get_passwords(&self) -> Result<Passwords, ResultCode> {
        if !self.is_root() {
            let own = self.own_password.clone();
            return own.map(Passwords::Own).ok_or(ResultCode::PANA_NOT_READY);
        }
        let devices = self
            .passwords
            .iter()
            .map(|(&mac_address, password)| DevicePassword {
                mac_address,
                password: password.clone(),
            });
        Ok(Passwords::Devices(List(devices.collect())))
    }
}

impl Ram {
    /// Section 3.3.2.3. A root that is to delete all says how many are left.
    pub(super) fn delete_passwords(
        &mut self,
        device: Option<Eui64>,
    ) -> Result<Option<u8>, ResultCode> {
        if !self.settings.is_root() {
            require(device.is_none(), ResultCode::INVALID_LENGTH)?;
            require(
                self.status(Block::HAN) != BlockStatus::AUTHENTICATION,
                ResultCode::HAN_AUTHENTICATED,
            )?;
            self.settings.own_password = None;
            return Ok(None);
        }
        let in_use = self.authenticated_devices();
        let passwords = &mut self.settings.passwords;
        let Some(device) = device else {
            passwords.retain(|address, _| in_use.contains(address));
            return Ok(Some(count(passwords.len())));
        };
        require(!in_use.contains(&device), ResultCode::HAN_AUTHENTICATED)?;
        passwords
            .remove(&device)
            .ok_or(ResultCode::NO_CREDENTIALS)?;
        Ok(None)
    }
}
