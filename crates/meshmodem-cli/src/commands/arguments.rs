//! Arguments that several commands take.

use std::sync::Arc;

use meshmodem::MeshModem;
pub use meshmodem_core::input::seconds;
pub use meshmodem_service::target::Target;

use crate::app::App;
use crate::failure::{Failure, Outcome};

/// Opens the modem to send to `to`. A name that only a coordinator could know is refused before that.
pub async fn open_to_reach(app: &App, to: &Target) -> Outcome<Arc<dyn MeshModem>> {
    let config = app.config()?;
    let check = || to.check_role(config.role).map_err(Failure::usage);
    app.open_checked(&config, check).await
}

/// A number in decimal, or in hexadecimal after `0x`.
pub fn number<T: TryFrom<i64>>(text: &str) -> Result<T, String> {
    let number =
        meshmodem::wire::parse_integer(text).ok_or("use a whole number, in decimal or after 0x")?;
    T::try_from(number).map_err(|_| "the number is out of range".into())
}
