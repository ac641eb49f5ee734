//! What the plcSUITE driver assumes, and what the modem does instead when that is contradicted.

crate::assumption::assumptions! {}
