//! The attribute macros that `meshmodem-wire` re-exports and documents. Depend on that crate.
//!
//! ```
//! #[meshmodem_wire::record]
//! struct Credentials {
//!     slot: u8,
//!     #[wire(secret)]
//!     key: [u8; 4],
//! }
//!
//! let shown = format!("{:?}", Credentials { slot: 1, key: [9; 4] });
//! assert_eq!(shown, "Credentials {slot: 1, key: <4 bytes hidden>}");
//! ```

mod choice;
mod fields;
mod message;
mod options;
mod record;

use proc_macro::TokenStream;
use syn::{Error, Item, parse_macro_input};

use crate::options::Options;

/// Declares a message of a protocol.
#[proc_macro_attribute]
pub fn message(options: TokenStream, item: TokenStream) -> TokenStream {
    let options = parse_macro_input!(options as Options);
    let item = parse_macro_input!(item as syn::ItemStruct);
    message::expand(options, item)
        .unwrap_or_else(Error::into_compile_error)
        .into()
}

/// Declares a structure, or a choice of structures, that messages hold.
#[proc_macro_attribute]
pub fn record(options: TokenStream, item: TokenStream) -> TokenStream {
    let options = parse_macro_input!(options as Options);
    match parse_macro_input!(item as Item) {
        Item::Struct(item) => record::expand(options, item),
        Item::Enum(item) => choice::expand(options, item),
        other => Err(Error::new_spanned(other, "expected a struct or an enum")),
    }
    .unwrap_or_else(Error::into_compile_error)
    .into()
}
