//! The attributes of ITU-T G.9903.
