//! Lines and typed messages, in both directions.
//!
//! Each line is one message, and so is each row of a table. The commands are those of ROHM's "BP35A1
//! Command Reference". The dual stack adds a *side* and a signal level, which are optional fields
//! here. Their widths tell them from their neighbours, so every dialect is read without being named.
//!
//! ```
//! use meshmodem_skstack::wire::{Channels, Scan, ScanMode, ScanTime, Side, Wire};
//! use meshmodem_wire::Packet;
//!
//! let (mode, channels, time) = (ScanMode::PAIRED, Channels::ALL, ScanTime(6));
//! let scan = Scan { mode, channels, time, side: Some(Side::ROUTE_B) };
//! assert_eq!(Packet::<Wire>::new(scan).encode(&())?, b"SKSCAN 2 FFFFFFFF 6 0\r\n");
//! # Ok::<(), meshmodem_wire::CodecError>(())
//! ```

pub mod attributes;
mod data;
mod deframer;
mod event;
pub mod limits;
mod line;
mod module;
mod pana;
mod scan;
mod tables;
mod words;

use alloc::vec::Vec;

use meshmodem_wire::{ByteOrder, CodecError, Envelope, Protocol, message_set};

pub use data::*;
pub use deframer::Deframer;
pub use event::*;
pub use line::Keyword;
pub use module::*;
pub use pana::*;
pub use scan::*;
pub use tables::*;
pub use words::Text;

/// The text protocol of Skyley Networks' SKSTACK-IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wire;

impl Protocol for Wire {
    const NAME: &'static str = "skstack";
    const ORDER: ByteOrder = ByteOrder::Big;

    type Id = Keyword;
    type Header = ();
    type Dialect = ();
    type Message = Message;
    type Deframer = Deframer;

    fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError> {
        Ok(line::open(frame))
    }

    fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError> {
        line::seal(&envelope, out);
        Ok(())
    }
}

message_set! {
    /// Any command, answer or event.
    pub enum Message for Wire {
        Done, Failure, Event,

        SendTo, SendToEcho, Received, SetPort, Ping, Pong, AddNeighbor,

        GetVersion, Version, GetAppVersion, AppVersion, GetInfo, Info, Reset, ReadRegister,
        WriteRegister, RegisterValue, Save, Load, Erase, ReadPayloadForm, WritePayloadForm, ReadUart,
        WriteUart,

        SetRouteBId, SetPassword, SetPsk, Join, Rejoin, Terminate, StartCoordinator,

        Scan, PanDescription, PanChannel, PanChannelPage, PanIdentifier, PanAddress, PanLevel,
        PanSide, PanPairingId, EnergyScan, EnergyLevels,

        ShowTable, ToLinkLocal, AddressTable, NeighborTable, PortTable, AddressRow, NeighborRow,
        PortRow,
    }
}
