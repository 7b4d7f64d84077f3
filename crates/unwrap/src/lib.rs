//! Taking files apart so that their repeats can be seen, and putting them together again.
//!
//! An [`Unwrapper`] turns a file into [`Part`]s, of which the first is a *recipe*. A [`Wrapper`]
//! turns those back into the same bytes. Nothing here does I/O: all bytes lie on the caller's
//! [`Shelf`], so memory does not grow with the size of a file. Work is shared out over the rayon
//! pool that it is called in, and no result depends on the threads.
//!
//! This crate is a part of `refrain-archive`, which is the interface that stays stable; programs
//! should use that one.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only the items that `refrain-archive` exports face users")]

mod bytes;
mod error;
mod fasta;
mod git;
mod gzip;
pub mod limits;
mod members;
mod part;
mod patch;
mod recipe;
mod schedule;
mod sniff;
mod streams;
mod tar;
mod unwrapper;
mod work;
mod wrapper;
mod zip;

pub use bytes::{Shelf, Span, Stopped, Writer};
pub use error::{Error, Result};
pub use members::{Member, kind_of, members};
pub use part::{Part, Role, Unwrapped};
pub use recipe::{Ingredient, Kind};
pub use sniff::{
    SNIFFED_TAIL, has_tar_checksum, has_wrapped_member, has_zip_end, has_zip_member, sniff,
};
pub use unwrapper::{Outcome, Unwrapper};
pub use work::Watch;
pub use wrapper::{Order, Wrapper};
