//! What each command does.

use meshmodem_skstack::wire::{
    ActiveSide, AddressRow, AddressTable, AppVersion, DecimalPort, Done, ErrorCode, Info, Message,
    NeighborRow, NeighborTable, PortRow, PortTable, Register, SetPassword, Table, Version,
};

use super::serial::line;
use super::{Dongle, Refusable, assumed, require};

const TCP_PORTS: [u16; 4] = [3610, 0, 0, 0];

impl Dongle<'_, '_> {
    /// Carries a command out and answers it, now or later, unless it fails.
    pub(super) fn execute(&mut self, command: Message) -> Refusable {
        use Message as M;
        let uses_radio = matches!(
            command,
            M::Scan(_)
                | M::Join(_)
                | M::Rejoin(_)
                | M::Terminate(_)
                | M::StartCoordinator(_)
                | M::SendTo(_)
                | M::Ping(_)
        );
        // Assumed: a scan refuses whatever needs the radio.
        require(
            !(uses_radio && self.stack.is_scanning),
            ErrorCode::EXECUTION_FAILED,
        )?;
        match command {
            M::GetVersion(_) => {
                let version = self.dialect.version.into();
                self.done_with(Version { version })
            }
            M::GetInfo(_) => self.show_info(),
            M::Reset(_) => {
                self.cx.count_restart();
                let takes_time = self.cx.contradicts(assumed::PROMPT_RESET);
                self.restart(takes_time);
                self.done()
            }
            M::ReadRegister(read) => self.read_register(read.register),
            M::WriteRegister(write) => self.write_register(&write),
            M::Save(_) => self.save(true),
            M::Erase(_) => self.save(false),
            M::Load(_) => self.load().and_then(|()| self.done()),
            M::SetRouteBId(set) => {
                let id = set.id.as_str().as_bytes();
                let end = id.last_chunk().filter(|_| id.len() == 32);
                self.stack.registers.pairing_id = *end.ok_or(ErrorCode::INVALID_ARGUMENT)?;
                self.stack.route_b_id = id.into();
                self.done()
            }
            M::SetPassword(set) => self.set_password(&set),
            // The emulated network knows passwords and not keys, so this one opens nothing.
            M::SetPsk(set) => {
                require(
                    (set.length, set.key.as_str().len()) == (16, 32),
                    ErrorCode::INVALID_ARGUMENT,
                )?;
                self.stack.password = Some(Vec::new());
                self.done()
            }
            M::Scan(scan) => self.scan(scan),
            M::Join(join) => self.join(join.coordinator),
            M::Rejoin(_) => self.rejoin(),
            M::Terminate(_) => self.terminate(),
            M::StartCoordinator(_) => self.start_coordinator(),
            M::SendTo(send) => self.send(send),
            M::SendToEcho(_) => Err(ErrorCode::INVALID_ARGUMENT),
            M::SetPort(set) => self.set_port(&set),
            M::Ping(ping) => self.ping(&ping),
            M::AddNeighbor(add) => {
                self.stack.neighbours.insert(add.eui64);
                self.done()
            }
            M::ToLinkLocal(ask) => {
                let address = ask.eui64.link_local();
                self.answer([AddressRow { address }.into()]);
                Ok(())
            }
            M::ShowTable(show) => self.show_table(show.table),
            other => self.execute_in_application(other),
        }
    }

    /// The commands that ROHM has added. All but the first answer with CR alone.
    fn execute_in_application(&mut self, command: Message) -> Refusable {
        let version = self
            .dialect
            .application
            .ok_or(ErrorCode::UNKNOWN_COMMAND)?
            .into();
        let value = match command {
            Message::GetAppVersion(_) => return self.done_with(AppVersion { version }),
            Message::ReadPayloadForm(_) => Some(self.flash.is_hex.into()),
            Message::ReadUart(_) => Some(self.flash.uart),
            Message::WritePayloadForm(write) => {
                self.flash.is_hex = write.form & 1 == 1;
                None
            }
            Message::WriteUart(write) => {
                self.flash.uart = write.settings;
                None
            }
            _ => return Err(ErrorCode::UNKNOWN_COMMAND),
        };
        if value.is_none() {
            self.cx.count_flash_write();
        }
        self.answer_with([line(Done { value }).trim_ascii_end(), b"\r"].concat());
        Ok(())
    }

    fn show_info(&mut self) -> Refusable {
        let (eui64, registers) = (self.cx.eui64(), &self.stack.registers);
        self.done_with(Info {
            address: eui64.link_local(),
            eui64,
            channel: registers.channel(),
            pan_id: registers.pan_id(),
            side: match self.dialect.is_dual_stack {
                true => ActiveSide(registers.is_set(Register::ACTIVE_SIDE).into()),
                false => ActiveSide::SINGLE_STACK,
            },
        })
    }

    /// A length that is not the password's gets `OK` too, and gives another key.
    fn set_password(&mut self, set: &SetPassword) -> Refusable {
        require((1..=32).contains(&set.length), ErrorCode::INVALID_ARGUMENT)?;
        let mut password = set.password.as_str().as_bytes().to_vec();
        password.resize(set.length.into(), 0);
        self.stack.password = Some(password);
        self.done()
    }

    fn show_table(&mut self, table: Table) -> Refusable {
        let port = |&port: &u16| {
            line(PortRow {
                port: DecimalPort(port),
            })
        };
        let mut lines = Vec::new();
        match table {
            Table::ADDRESSES => {
                let address = self.own_address();
                lines.extend([line(AddressTable), line(AddressRow { address })]);
            }
            Table::NEIGHBORS => {
                lines.push(line(NeighborTable));
                lines.extend(self.stack.neighbours.iter().map(|&eui64| {
                    line(NeighborRow {
                        address: eui64.link_local(),
                        eui64,
                        short_address: 0xffff,
                    })
                }));
            }
            Table::PORTS => {
                lines.push(line(PortTable));
                lines.extend(self.stack.ports.listed.iter().map(port));
                lines.push(b"\r\n".into());
                lines.extend(TCP_PORTS.iter().map(port));
            }
            _ => return Err(ErrorCode::INVALID_ARGUMENT),
        }
        lines.push(line(Done { value: None }));
        self.answer_with(lines.concat());
        Ok(())
    }
}
