//! Which request may be made when (section 2.8), and how the others are refused (appendix F).

use meshmodem_j11::wire::{
    Block, BlockStatus, Id, OperationMode, ResultCode, SwitchAcceptanceModeRequest,
};
use meshmodem_wire::Declared;

use super::{Ram, require};

/// A set of the tables' four columns.
type Columns = u8;

const NO_SETTINGS: Columns = 0b1000;
const NOT_STARTED: Columns = 0b0100;
const OPERATING: Columns = 0b0010;
const AUTHENTICATED: Columns = 0b0001;

/// Tables 13 and 18.
const COMMON: &[(u16, Columns)] = &[
    (0x0001, 0b1111), // Get Status
    (0x0007, 0b0011), // Get UDP Port Open Status
    (0x0009, 0b1111), // Get IP Address
    (0x000e, 0b1111), // Get MAC Address
    (0x0011, 0b1111), // Get Connection Status
    (0x0100, 0b1111), // Get Terminal Information
    (0x0102, 0b1111), // Get Neighbor Discovery Setting
    (0x0107, 0b1111), // Get Initial Settings
    (0x010b, 0b1111), // Get UART Setting
    (0x005f, 0b1100), // Set Initial Settings
    (0x0101, 0b1100), // Set Neighbor Discovery
    (0x010a, 0b1100), // Change UART Setting
    (0x0005, 0b0011), // Open UDP Port
    (0x0006, 0b0011), // Close UDP Port
    (0x0008, 0b0011), // Transmit Data
    (0x0051, 0b0111), // Execute Active Scan
    (0x00d1, 0b0011), // Transmit To Ping
    (0x00db, 0b0111), // Execute ED Scan
    (0x006b, 0b1111), // Get Version Information
    (0x00d9, 0b1111), // Reset Hardware
    (0x00f0, 0b1000), // Transition To Rewrite Mode
];

/// Tables 14 to 17, for a root, a relay and an end device.
const HAN: &[(u16, [Columns; 3])] = &[
    (0x0013, [0b0111, 0b0000, 0b0000]), // Get group key validity period
    (0x0026, [0b0011, 0b0011, 0b0000]), // Get acceptance mode
    (0x0028, [0b0001, 0b0001, 0b0001]), // Get group key
    (0x002d, [0b0111, 0b0111, 0b0111]), // Get authentication information
    (0x0067, [0b0001, 0b0000, 0b0001]), // Get sleep device intervals
    (0x0104, [0b0000, 0b0111, 0b0111]), // Get retransmissions of the initiation message
    (0x0106, [0b0111, 0b0111, 0b0111]), // Get retransmissions of other messages
    (0x0109, [0b0000, 0b0111, 0b0111]), // Get waiting time for the group key
    (0x0012, [0b0110, 0b0000, 0b0000]), // Set group key validity period
    (0x002c, [0b0111, 0b0111, 0b0111]), // Set authentication information
    (0x002e, [0b0111, 0b0111, 0b0111]), // Delete authentication information
    (0x0066, [0b0000, 0b0000, 0b0001]), // Set sleep device intervals
    (0x0103, [0b0000, 0b0110, 0b0110]), // Set retransmissions of the initiation message
    (0x0105, [0b0110, 0b0110, 0b0110]), // Set retransmissions of other messages
    (0x0108, [0b0000, 0b0110, 0b0110]), // Set waiting time for the group key
    (0x000a, [0b0100, 0b0100, 0b0100]), // Initiate operation
    (0x000b, [0b0010, 0b0010, 0b0010]), // Terminate operation
    (0x0025, [0b0011, 0b0011, 0b0000]), // Switch acceptance mode
    (0x0029, [0b0001, 0b0000, 0b0000]), // Distribute group key
    (0x002a, [0b0000, 0b0001, 0b0001]), // Check group key update
    (0x002b, [0b0001, 0b0000, 0b0000]), // Re-authenticate
    (0x003a, [0b0010, 0b0010, 0b0010]), // Initiate PANA
    (0x003b, [0b0001, 0b0001, 0b0001]), // Terminate PANA
    (0x0061, [0b0000, 0b0000, 0b0011]), // Poll
    (0x0069, [0b0011, 0b0011, 0b0000]), // Purge
    (0x006a, [0b0011, 0b0011, 0b0000]), // Delete device from list
    (0x00d3, [0b0011, 0b0000, 0b0000]), // Disconnect
    (0x00da, [0b0000, 0b0000, 0b0111]), // Deep sleep
    (0x0201, [0b0001, 0b0001, 0b0001]), // Initiate OTA Client
    (0x0202, [0b0001, 0b0001, 0b0001]), // Terminate OTA Client
];

/// The notes to those tables.
const NEED_HAN_SLEEP: [u16; 4] = [0x0061, 0x0066, 0x0067, 0x0069];

/// Table 19.
const ROUTE_B: &[(u16, Columns)] = &[
    (0x0059, 0b0001), // Get encryption key
    (0x005e, 0b0011), // Get PAN ID
    (0x0054, 0b0110), // Set authentication information
    (0x0053, 0b0100), // Initiate operation
    (0x0056, 0b0010), // Initiate PANA
    (0x0057, 0b0001), // Terminate PANA
    (0x0058, 0b0010), // Terminate operation
    (0x00d2, 0b0001), // Re-authenticate
];

fn row<T: Copy>(table: &[(u16, T)], id: Id) -> Option<T> {
    table.iter().find(|row| row.0 == id.0).map(|row| row.1)
}

impl Ram {
    pub(super) fn check_executable(&self, id: Id) -> Result<(), ResultCode> {
        let common = row(COMMON, id);
        let Some(settings) = self.settings.initial else {
            return require(
                common.is_some_and(|columns| columns & NO_SETTINGS != 0),
                ResultCode::NO_INITIAL_SETTINGS,
            );
        };
        if let Some(columns) = common {
            let is_ahead = self.status(Block::ROUTE_B) > self.status(Block::HAN);
            return self.check_status(if is_ahead { Block::ROUTE_B } else { Block::HAN }, columns);
        }
        if let Some(columns) = row(ROUTE_B, id) {
            require(
                settings.operation_mode == OperationMode::DUAL,
                ResultCode::WRONG_OPERATION_MODE,
            )?;
            return self.check_status(Block::ROUTE_B, columns);
        }
        let [root, relay, end_device] = row(HAN, id).ok_or(ResultCode::INVALID_COMMAND)?;
        let columns = match settings.operation_mode {
            OperationMode::COORDINATOR => relay,
            OperationMode::END_DEVICE => end_device,
            _ => root,
        };
        // Assumed: of the codes for a mismatched mode, 0x14 is given where no status would do.
        let mismatch = if id == SwitchAcceptanceModeRequest::DECLARATION.id {
            ResultCode::NO_ACCEPTANCE_MODE
        } else {
            ResultCode::WRONG_OPERATION_MODE
        };
        require(
            columns != 0 && (settings.han_sleep || !NEED_HAN_SLEEP.contains(&id.0)),
            mismatch,
        )?;
        self.check_status(Block::HAN, columns)
    }

    /// The note to Table 19.
    pub(super) fn check_han_not_started(&self) -> Result<(), ResultCode> {
        self.check_status(Block::HAN, NOT_STARTED)
    }

    fn check_status(&self, block: Block, columns: Columns) -> Result<(), ResultCode> {
        let (column, refusal) = match (self.status(block), block) {
            (BlockStatus::OPERATING, Block::HAN) => (OPERATING, ResultCode::HAN_OPERATING),
            (BlockStatus::OPERATING, _) => (OPERATING, ResultCode::ROUTE_B_OPERATING),
            (BlockStatus::AUTHENTICATION, Block::HAN) => {
                (AUTHENTICATED, ResultCode::HAN_AUTHENTICATED)
            }
            (BlockStatus::AUTHENTICATION, _) => (AUTHENTICATED, ResultCode::ROUTE_B_AUTHENTICATED),
            _ => (NOT_STARTED, ResultCode::NOT_STARTED),
        };
        require(columns & column != 0, refusal)
    }
}
