//! Which confirm ends a request, and with which status.

use meshmodem_cpx3::wire::*;
use meshmodem_wire::{PanId, ShortAddress};

use crate::g3::SendError;

/// The only medium of this modem. The firmware of 2018 leaves it out.
pub(super) const PLC: Option<MediaType> = Some(MediaType::PLC);

/// The confirm of a request with a status, what it repeats of the request, and no results.
pub(super) fn bare(request: &Message, status: Status) -> Option<Message> {
    macro_rules! confirms {
        ($($request:ident [$($echo:ident),*] => $confirm:ident { $($field:ident: $value:expr),* };)*) => {
            match *request {
                $(Message::$request($request { $($echo,)* .. }) => {
                    Some($confirm { status, $($echo,)* $($field: $value,)* }.into())
                })*
                _ => None,
            }
        };
    }
    confirms! {
        G3DeinitRequest [] => G3DeinitConfirm {};
        G3SetConfigRequest [] => G3SetConfigConfirm {};
        G3ClearInfoRequest [] => G3ClearInfoConfirm {};
        G3GetInfoRequest [info_type, info_layer] => G3GetInfoConfirm { info: Vec::new() };
        G3DumpRequest [] => G3DumpConfirm {
            result: DumpResult(0), segment_num: 0, segment_len: 0, segment_interval: 0, dmp_len: 0
        };
        G3DumpAbortRequest [] => G3DumpAbortConfirm {};
        McpsDataRequest [msdu_handle] => McpsDataConfirm { timestamp: Some(0) };
        MlmeResetRequest [] => MlmeResetConfirm {};
        MlmeGetRequest [pib_attribute_id, pib_attribute_index] => MlmeGetConfirm {
            pib_attribute_value: Vec::new()
        };
        MlmeSetRequest [pib_attribute_id, pib_attribute_index] => MlmeSetConfirm {};
        MlmeScanRequest [] => MlmeScanConfirm { pan_list: Some(Vec::new()) };
        MlmeStartRequest [] => MlmeStartConfirm {};
        AdpdDataRequest [nsdu_handle] => AdpdDataConfirm {};
        AdpmResetRequest [] => AdpmResetConfirm {};
        AdpmDiscoveryRequest [] => AdpmDiscoveryConfirm { pan_descriptor: Vec::new() };
        AdpmNetworkStartRequest [] => AdpmNetworkStartConfirm {};
        AdpmNetworkJoinRequest [] => AdpmNetworkJoinConfirm {
            network_address: ShortAddress::BROADCAST, pan_id: PanId::BROADCAST, media_type: PLC
        };
        AdpmNetworkLeaveRequest [] => AdpmNetworkLeaveConfirm {};
        AdpmGetRequest [aib_attribute_id, aib_attribute_index] => AdpmGetConfirm {
            aib_attribute_value: Vec::new()
        };
        AdpmSetRequest [aib_attribute_id, aib_attribute_index] => AdpmSetConfirm {};
        AdpmRouteDiscoveryRequest [dst_addr] => AdpmRouteDiscoveryConfirm {};
        AdpmPathDiscoveryRequest [dst_addr] => AdpmPathDiscoveryConfirm {
            path_metric_type: 0, orig_addr: ShortAddress(0), path_table: Vec::new()
        };
        AdpmLbpRequest [nsdu_handle] => AdpmLbpConfirm { media_type: PLC };
        EapmResetRequest [] => EapmResetConfirm {};
        EapmStartRequest [] => EapmStartConfirm {};
        EapmGetRequest [eib_attribute_id, eib_attribute_index] => EapmGetConfirm {
            eib_attribute_value: Vec::new()
        };
        EapmSetRequest [eib_attribute_id, eib_attribute_index] => EapmSetConfirm {};
        EapmNetworkRequest [req_handle, extended_address] => EapmNetworkConfirm {};
        EapmSetClientInfoRequest [extended_address] => EapmSetClientInfoConfirm {
            attribute_index: u16::MAX
        };
    }
}

/// The status for a full queue, where the request's confirm lists one.
pub(super) const fn for_no_room(request: &Message) -> Option<Status> {
    use Message::*;
    Some(match request {
        McpsDataRequest(_) | MlmeScanRequest(_) => Status::OUT_OF_CAP,
        AdpdDataRequest(_)
        | AdpmNetworkJoinRequest(_)
        | AdpmNetworkLeaveRequest(_)
        | AdpmRouteDiscoveryRequest(_)
        | AdpmPathDiscoveryRequest(_)
        | AdpmLbpRequest(_) => Status::ADP_REQ_QUEUE_FULL,
        EapmNetworkRequest(_) => Status::EAP_REQ_QUEUE_FULL,
        _ => return None,
    })
}

/// The status for a request that is repeated before its confirm (section 2.2.2).
///
/// Assumed: where the confirm lists none, the repeat finds no room, or else is discarded.
pub(super) const fn for_repeat(request: &Message) -> Option<Status> {
    use Message::*;
    Some(match request {
        G3DumpRequest(_)
        | AdpmResetRequest(_)
        | AdpmDiscoveryRequest(_)
        | AdpmNetworkJoinRequest(_)
        | AdpmRouteDiscoveryRequest(_) => Status::INVALID_REQUEST,
        MlmeScanRequest(_) => Status::SCAN_IN_PROGRESS,
        AdpmPathDiscoveryRequest(_) => Status::ALREADY_IN_PROGRESS,
        _ => return for_no_room(request),
    })
}

pub(super) const fn for_sending(result: Result<(), SendError>) -> Status {
    match result {
        Ok(()) => Status::SUCCESS,
        Err(SendError::NotJoined) => Status::INVALID_REQUEST,
        Err(SendError::InvalidPacket) => Status::INVALID_IPV6_FRAME,
        Err(SendError::NoRoute) => Status::ROUTE_ERROR,
        Err(SendError::NoAck) => Status::NO_ACK,
        // Only the EAP layer waits for a device's answer.
        Err(SendError::NoAnswer) => Status::EAP_TIMEOUT,
        Err(SendError::NoKey) => Status::UNAVAILABLE_KEY,
        Err(SendError::CounterExhausted) => Status::COUNTER_ERROR,
    }
}

/// Fails with `status` unless `condition` holds.
pub(super) fn require(condition: bool, status: Status) -> Result<(), Status> {
    condition.then_some(()).ok_or(status)
}
