//! Reading archives.
//!
//! The [`layout`] says where the blocks of a [`source`] are, by its indexes or else by a [`scan`],
//! and the [`catalog`] holds its tables. To get at data, a [`plan`] lists the text that is needed,
//! [`replay`] rebuilds that through a [`window`], and [`contents`] cuts it up and checks each part.
//!
//! Damage does not stop any of this. What a bad block should have given comes out as it may, the
//! fault is recorded, and each content's CRC decides whether it can be delivered.

pub mod catalog;
pub mod contents;
mod digests;
pub mod layout;
pub mod open;
pub mod plan;
pub mod replay;
pub mod scan;
pub mod source;
mod window;
