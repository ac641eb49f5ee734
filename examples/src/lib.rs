//! Compiles the README's example, so that it cannot go stale.
#![cfg_attr(doctest, doc = include_str!("../../README.md"))]
