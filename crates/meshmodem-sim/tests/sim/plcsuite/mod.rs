//! TI's modems. Literal frames are from captures or worked out from the document's tables.

mod g3;
mod host;
mod maintenance;
mod prime;
mod system;
