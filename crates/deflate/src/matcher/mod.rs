//! Predicts tokens, by searching the text as an encoder would.

pub mod chains;
pub mod finder;
pub mod hash;
mod hop;
mod lazy;
pub mod model;
mod one_table;
mod plan;
pub mod predict;
pub mod prediction;
pub mod search;
pub mod text;
mod two_tables;
