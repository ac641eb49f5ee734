//! The modem's datagrams and attributes, in the form that `Hub` and `Catalogue` drive.

use std::net::SocketAddrV6;

use meshmodem::attributes::MAC_MAX_FRAME_RETRIES;
use meshmodem::driver::{Carrier, Register, Registers};
use meshmodem::wire::attribute::{Layer, Layout, Row};
use meshmodem::{Datagram, Delivery, Error, ErrorKind, Result, async_trait};

use crate::modem::Modem;

pub const DEFAULT_RETRIES: u8 = 5;

meshmodem::wire::catalogue! {
    pub static ROWS: Layer::Mac = [
        1 => MAC_MAX_FRAME_RETRIES, Layout::U8, range(0, 10), default(DEFAULT_RETRIES as i64);
    ];
}

#[async_trait]
impl Carrier for Modem {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        let datagram = Datagram::new(from, to, payload.to_vec(), None);
        let stations = self.medium.lock();
        if to.ip().is_multicast() {
            for (_, station) in stations.neighbours(self.eui64) {
                station.receive(self.eui64, datagram.clone());
            }
        } else {
            let station = stations.route(self.eui64, *to.ip())?;
            station.receive(self.eui64, datagram);
        }
        Ok(Delivery::Confirmed)
    }
}

/// `Catalogue` has checked what is asked for by name, but passes raw ids on as they are.
fn require_listed(register: Register) -> Result<()> {
    match Row::find(ROWS, register.id).filter(|_| register.layer == Layer::Mac) {
        Some(_) => Ok(()),
        None => Err(Error::unsupported("reach that attribute")),
    }
}

impl Registers for Modem {
    async fn read(&self, register: Register) -> Result<Option<Vec<u8>>> {
        require_listed(register)?;
        Ok(Some(vec![*self.retries.lock()]))
    }

    async fn write(&self, register: Register, value: Vec<u8>) -> Result<()> {
        require_listed(register)?;
        let [retries] = value[..] else {
            return Err(Error::new(ErrorKind::InvalidArgument, "it takes one byte"));
        };
        *self.retries.lock() = retries;
        Ok(())
    }
}
