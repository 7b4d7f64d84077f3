//! Pack, list, read, unpack, verify and repair Refrain archives.
//!
//! A [`Packer`] writes an archive and an [`Archive`] reads one. Long operations take an
//! [`Observer`], which hears of progress and can cancel; pass `&()` for none.
//!
//! ```
//! use refrain_archive::{Archive, PackOptions, Packer, Selection, UnpackOptions};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("notes.rfn");
//! Packer::new(PackOptions::default()).stream("notes.txt", &b"la la la"[..]).create(&path, &())?;
//!
//! let archive = Archive::open(&path)?;
//! archive.verify(&())?;
//! assert_eq!(archive.entries(&Selection::all())?[0].size(), 8);
//!
//! let mut bytes = Vec::new();
//! archive.read_file("notes.txt", &mut bytes, &())?;
//! assert_eq!(bytes, b"la la la");
//! archive.unpack(folder.path().join("out"), &UnpackOptions::default(), &())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

pub mod analysis;
mod archive;
mod compare;
mod damage;
mod entry;
mod error;
mod filter;
mod glob;
mod name;
mod observer;
mod originals;
mod pack;
mod parity;
mod read;
mod restore;
mod scratch;
mod select;
mod sniff;
mod sparse;
mod staged;
pub mod stats;
mod sys;
mod tar;
mod verify;
mod workers;

pub use archive::{Archive, SnapshotInfo};
pub use compare::{CompareOptions, Difference, DifferenceKind};
pub use damage::{Damage, Fault, Repairable};
pub use entry::{Entry, EntryType, Owner};
pub use error::{Error, Result};
pub use filter::WalkOptions;
pub use name::escape;
pub use observer::{Notice, NoticeKind, Observer, Progress, Stage};
pub use originals::Originals;
pub use pack::{Entropy, PackOptions, Packed, Packer, Parser};
pub use parity::{Repaired, repair};
pub use restore::{UnpackOptions, Xattrs};
pub use select::Selection;
pub use staged::StagedFile;
pub use sys::named_descriptor;
pub use verify::Verified;
