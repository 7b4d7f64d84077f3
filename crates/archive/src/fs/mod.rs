//! Files on disk: trees to pack, restore and compare, and the files that hold archives.

pub mod cache;
pub mod compare;
mod data_file;
pub mod filter;
pub mod folder;
mod kept;
pub mod lock;
mod originals;
mod pipe;
pub mod restore;
pub mod staged;
pub mod storage;
pub mod tree;

pub use kept::{Kept, time_of};
pub use originals::Originals;
pub use pipe::{Descriptor, Pipe, spool};
