//! Reading, writing and clearing attributes (2.3.3, 2.3.4, 2.3.14 to 2.3.16).

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{message, numbers, record};

use super::attributes::is_secret;
use super::layout::{items, optional_list};
use super::{Id, Status};

numbers! {
    /// The id of a PHY attribute, or of one of PRIME's MAC.
    pub struct PibId(u16);

    /// The id of an attribute of G3's MAC.
    pub struct MacPibId(u32);
}

/// A PHY attribute and its value.
#[record]
pub struct PhyAttribute {
    /// Which it is.
    pub attribute_id: PibId,
    /// Its value.
    #[wire(prefix = u16, secret = is_secret(Layer::Phy, attribute_id.0.into()))]
    pub attribute_value: Vec<u8>,
}

/// An attribute of PRIME's MAC and its value.
#[record]
pub struct PrimeMacAttribute {
    /// Which it is.
    pub attribute_id: PibId,
    /// Its value.
    #[wire(prefix = u16, secret = is_secret(Layer::Mac, attribute_id.0.into()))]
    pub attribute_value: Vec<u8>,
}

/// Whether a reply lists nothing but what was asked for.
fn lists_only(status: Status, asked: &[PibId], mut listed: impl Iterator<Item = PibId>) -> bool {
    listed.all(|id| asked.iter().any(|asked| status.repeats(asked, Some(&id))))
}

/// Reads PHY attributes.
#[message(name = "GET_PHY_PIB.request", section = "2.3.3", id = Id::GET_PHY_PIB,
    reply = GetPhyPibConfirm,
    answered = lists_only(reply.status, attribute_ids, reply.attributes.iter().map(|each| each.attribute_id)))]
pub struct GetPhyPibRequest {
    /// Which ones. G3 takes one at a time.
    pub attribute_ids: Vec<PibId>,
}

/// The PHY attributes that were asked for.
#[message(name = "GET_PHY_PIB.confirm", section = "2.3.3", id = Id::GET_PHY_PIB)]
pub struct GetPhyPibConfirm {
    /// How it ended.
    pub status: Status,
    /// The attributes.
    #[wire(with = items)]
    pub attributes: Vec<PhyAttribute>,
}

/// Clears PHY attributes.
#[message(name = "CLEAR_PHY_PIB.request", section = "2.3.15", id = Id::CLEAR_PHY_PIB,
    reply = ClearPhyPibConfirm)]
pub struct ClearPhyPibRequest {
    /// Which ones. G3 takes one at a time.
    pub attribute_ids: Vec<PibId>,
}

status_confirm! {
    /// Says whether the PHY attributes were cleared.
    ClearPhyPibConfirm, "CLEAR_PHY_PIB.confirm", "2.3.15", id = Id::CLEAR_PHY_PIB
}

/// Reads an attribute of G3's MAC.
#[message(name = "GET_MAC_PIB.request", section = "2.3.4", id = Id::GET_MAC_PIB,
    when = dialect.is_g3(), reply = GetMacPibConfirm,
    answered = reply.status.repeats(attribute_id, reply.attribute_id.as_ref())
        && reply.status.repeats(attribute_index, reply.attribute_index.as_ref()))]
pub struct GetMacPibRequest {
    /// Which one.
    pub attribute_id: MacPibId,
    /// The entry, if it is a table.
    pub attribute_index: u16,
}

/// An attribute of G3's MAC. A failure may end after any field.
#[message(name = "GET_MAC_PIB.confirm", section = "2.3.4", id = Id::GET_MAC_PIB,
    when = dialect.is_g3())]
pub struct GetMacPibConfirm {
    /// How it ended.
    pub status: Status,
    /// Which attribute it is.
    pub attribute_id: Option<MacPibId>,
    /// The entry, if it is a table.
    pub attribute_index: Option<u16>,
    /// Its value.
    #[wire(with = optional_list, secret = attribute_id.is_none_or(|id| is_secret(Layer::Mac, id.0)))]
    pub attribute_value: Option<Vec<u8>>,
}

/// Reads attributes of PRIME's MAC.
#[message(name = "GET_MAC_PIB.request", section = "2.3.4", id = Id::GET_MAC_PIB,
    when = !dialect.is_g3(), reply = PrimeGetMacPibConfirm,
    answered = lists_only(reply.status, attribute_ids, reply.attributes.iter().map(|each| each.attribute_id)))]
pub struct PrimeGetMacPibRequest {
    /// Which ones.
    pub attribute_ids: Vec<PibId>,
}

/// The attributes of PRIME's MAC that were asked for.
#[message(name = "GET_MAC_PIB.confirm", section = "2.3.4", id = Id::GET_MAC_PIB,
    when = !dialect.is_g3())]
pub struct PrimeGetMacPibConfirm {
    /// How it ended.
    pub status: Status,
    /// The attributes.
    #[wire(with = items)]
    pub attributes: Vec<PrimeMacAttribute>,
}

/// Writes an attribute of G3's MAC.
#[message(name = "SET_MAC_PIB.request", section = "2.3.14", id = Id::SET_MAC_PIB,
    when = dialect.is_g3(), reply = SetMacPibConfirm)]
pub struct SetMacPibRequest {
    /// Which one.
    pub attribute_id: MacPibId,
    /// The entry, if it is a table.
    pub attribute_index: u16,
    /// Its value.
    #[wire(prefix = u16, secret = is_secret(Layer::Mac, attribute_id.0))]
    pub attribute_value: Vec<u8>,
}

/// Writes attributes of PRIME's MAC.
#[message(name = "SET_MAC_PIB.request", section = "2.3.14", id = Id::SET_MAC_PIB,
    when = !dialect.is_g3(), reply = SetMacPibConfirm)]
pub struct PrimeSetMacPibRequest {
    /// The attributes.
    #[wire(with = items)]
    pub attributes: Vec<PrimeMacAttribute>,
}

status_confirm! {
    /// Says whether the MAC attributes were written.
    SetMacPibConfirm, "SET_MAC_PIB.confirm", "2.3.14", id = Id::SET_MAC_PIB
}

/// Clears an attribute of G3's MAC.
#[message(name = "CLEAR_MAC_PIB.request", section = "2.3.16", id = Id::CLEAR_MAC_PIB,
    when = dialect.is_g3(), reply = ClearMacPibConfirm)]
pub struct ClearMacPibRequest {
    /// Which one.
    pub attribute_id: MacPibId,
}

/// Clears attributes of PRIME's MAC.
#[message(name = "CLEAR_MAC_PIB.request", section = "2.3.16", id = Id::CLEAR_MAC_PIB,
    when = !dialect.is_g3(), reply = ClearMacPibConfirm)]
pub struct PrimeClearMacPibRequest {
    /// Which ones.
    pub attribute_ids: Vec<PibId>,
}

status_confirm! {
    /// Says whether the MAC attributes were cleared.
    ClearMacPibConfirm, "CLEAR_MAC_PIB.confirm", "2.3.16", id = Id::CLEAR_MAC_PIB
}
