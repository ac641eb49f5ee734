//! The home area network (section 3.3 and appendix A.1).

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Eui64, PanId, Request};

use super::status::{self, is_one_of, tolerate};
use super::{Client, timeouts};
use crate::wire::{
    AcceptanceMode, Block, DeleteDeviceRequest, DeleteDeviceResponse, DeleteHanPasswordRequest,
    DisconnectHanRequest, GetInitiationRetransmissionsRequest, HanNetwork, HanTarget,
    InitiateHanOperationRequest, InitiateHanPanaRequest, NewPassword, PairingId,
    ReauthenticateHanPanaRequest, ResultCode, SetHanPasswordRequest, SwitchAcceptanceModeRequest,
    TerminateHanOperationRequest, TerminateHanPanaRequest,
};

/// Table 35 assumes this many retransmissions of the first PANA message.
const LISTED_RETRANSMISSIONS: u8 = 4;
/// Assumed: each further one adds at most RFC 5191's longest wait, with its tenth of jitter.
const FURTHER_RETRANSMISSION: Duration = Duration::from_secs(132);

impl Client {
    /// Sets a password, in place of any that the module holds for itself or for that device.
    pub async fn set_han_password(&self, password: NewPassword) -> Result<()> {
        let mac_address = match &password {
            NewPassword::Own(_) => None,
            NewPassword::Device(device) => Some(device.mac_address),
        };
        let request = SetHanPasswordRequest { password };
        match self.request(request.clone()).await {
            // The module may hold a different password, and replaces none without a deletion.
            Err(error) if is_one_of(&error, &[ResultCode::CREDENTIALS_ALREADY_SET]) => {
                self.request(DeleteHanPasswordRequest { mac_address })
                    .await?;
                self.request(request).await
            }
            outcome => outcome,
        }
    }

    /// Forms a network and offers PANA, as PAN coordinator or in dual mode.
    ///
    /// In dual mode, Route B must have started before, and `pan_id` must not be the meter's.
    pub async fn start_han(&self, pan_id: PanId) -> Result<HanNetwork> {
        let target = HanTarget::PanId(pan_id);
        let network = self.request(InitiateHanOperationRequest { target }).await?;
        self.request(InitiateHanPanaRequest).await?;
        Ok(network)
    }

    /// Lets devices that do not know the PAN coordinator's address connect, here or through this
    /// relay. It lapses three minutes after it began.
    pub async fn accept_new_devices(&self) -> Result<()> {
        let mode = AcceptanceMode::INITIAL;
        let switched = self.request(SwitchAcceptanceModeRequest { mode }).await;
        tolerate(switched, &[ResultCode::SAME_ACCEPTANCE_MODE])
    }

    /// Makes a MAC connection on the module's channel, as a relay or end device.
    pub async fn connect_han(&self, pairing_id: PairingId) -> Result<HanNetwork> {
        let target = HanTarget::PairingId(pairing_id);
        self.request(InitiateHanOperationRequest { target }).await
    }

    /// Authenticates after [`Client::connect_han`], and returns the PAN coordinator's address.
    ///
    /// It can take five minutes, or longer with more than the default retransmissions. A sleeping
    /// device runs it [while polling](Client::while_polling).
    pub async fn authenticate_han(&self) -> Result<Eui64> {
        let retransmissions = self.request(GetInitiationRetransmissionsRequest).await?;
        let further = retransmissions.saturating_sub(LISTED_RETRANSMISSIONS);
        let limit = timeouts::HAN_PANA + FURTHER_RETRANSMISSION * further.into();
        let notifications = self.subscribe();
        let coordinator = self.request(InitiateHanPanaRequest).await?;
        let coordinator = coordinator.ok_or_else(|| {
            Error::new(ErrorKind::Protocol, "the module named no PAN coordinator")
        })?;
        self.await_session(notifications, Block::HAN, limit).await?;
        Ok(coordinator)
    }

    /// Has one of a PAN coordinator's devices authenticate again.
    pub async fn reauthenticate_device(&self, mac_address: Eui64) -> Result<()> {
        let request = ReauthenticateHanPanaRequest { mac_address };
        self.renew(request, mac_address, timeouts::HAN_REAUTHENTICATION)
            .await
    }

    /// Ends a device's session and forgets it and its password, as PAN coordinator.
    ///
    /// A relay keeps the device in its own list until it is sent a [`DeleteDeviceRequest`].
    pub async fn disconnect(&self, mac_address: Eui64) -> Result<()> {
        let mut notifications = self.subscribe();
        self.request(DisconnectHanRequest { mac_address }).await?;
        // The second response follows once the session has ended (section 3.3.3.12).
        let limit = DeleteDeviceRequest { mac_address }.timeout() + timeouts::GROUP_KEY;
        let any = |_: &DeleteDeviceResponse| true;
        status::parameters(notifications.wait_for(limit, any).await?)
    }

    /// Ends the HAN from any state, and tells authenticated peers. That clears the passwords.
    pub async fn stop_han(&self) -> Result<()> {
        let (session, operation) = (TerminateHanPanaRequest, TerminateHanOperationRequest);
        self.stop(Block::HAN, session, operation).await
    }
}
