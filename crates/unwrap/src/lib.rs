//! Splitting files so that their repeats can be seen, and joining them again bit for bit.
//!
//! An [`Unwrapper`] turns a file into [`Part`]s, of which the first is a *recipe*. A [`Rebuilder`]
//! turns those back into the same bytes. Each format implements the trait in `container.rs`, and is
//! listed in `formats/mod.rs`. The [`members`] of a container can be read with or without a recipe.
//!
//! Nothing here opens a file: all bytes lie in the caller's [`Arena`], so memory does not grow with
//! the size of a file. Work is shared out over the rayon pool that it is called in, and no result
//! depends on the threads.
//!
//! This crate is a part of `refrain-archive`, which is the interface that stays stable; programs
//! should use that one.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only the items that `refrain-archive` exports face users")]

mod arena;
mod by_product;
pub mod codec;
mod container;
mod detect;
mod error;
mod family;
mod formats;
mod inspect;
mod job;
mod kind;
pub mod limits;
pub mod members;
mod output;
mod parallel;
mod part;
mod patch;
mod rebuilder;
mod recipe;
mod skeleton;
pub mod sniff;
mod streams;
mod trial;
mod unwrapper;
mod wrapper;

pub use arena::{Arena, Source, Span, SpillFile, Writer};
pub use container::{HEAD_BYTES, Holds, Outline, TAIL_BYTES};
pub use detect::{Detected, Sighting, detect, detect_members};
pub use error::{Error, Left, Result};
pub use formats::{git, tar};
pub use inspect::{git_recipe, holds, outline, reads_part, requested_bytes};
pub use job::OnProgress;
pub use kind::RecipeKind;
pub use part::{Digest, Part, Role, StreamTotals, Unwrapped};
pub use rebuilder::{Rebuilder, WrappedFile};
pub use recipe::PartData;
pub use unwrapper::{ExpansionReserve, Outcomes, Unwrapper};
pub use wrapper::Wrapper;
