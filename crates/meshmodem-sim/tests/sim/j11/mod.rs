//! The ROHM firmware and the smart meter, against bytes worked out from the document's tables.

mod han;
mod host;
mod meter;
mod module;
mod sleep;
