//! Replies whose frame is whole, but whose payload does not fit their layout.

use meshmodem_core::{Error, ErrorKind, VendorStatus};
use meshmodem_wire::{CodecError, Declared, Envelope, Inspect, Protocol, Reader, Value};

/// A status as a plain value, since each message has its own type for it.
struct Inspected(Value);

impl Inspect for Inspected {
    fn inspect(&self) -> Value {
        self.0.clone()
    }
}

/// The error, if `envelope` holds an `M` that cannot be read. It has the status, if that arrived.
pub(crate) fn malformed<M: Declared>(
    envelope: &Envelope<'_, M::Protocol>,
    dialect: &<M::Protocol as Protocol>::Dialect,
) -> Option<Error> {
    let declared = M::DECLARATION;
    if (envelope.from, envelope.id) != (declared.from, declared.id)
        || !M::applies(dialect, envelope.payload)
    {
        return None;
    }
    let reader = || Reader::new(envelope.payload, M::Protocol::ORDER);
    let cause = M::read(&mut reader(), dialect).err()?;
    let status = M::read_status(&mut reader(), dialect).ok().flatten();
    Some(describe(declared.name, &cause, status))
}

fn describe(name: &str, cause: &CodecError, status: Option<Value>) -> Error {
    let fault = match cause.is_short() {
        true => "too short",
        false => "malformed",
    };
    let message = format!("the modem's {name} is {fault}: {cause}");
    let error = Error::new(ErrorKind::Protocol, message);
    match status {
        Some(status) => error.with_status(VendorStatus::of(Inspected(status))),
        None => error,
    }
}
