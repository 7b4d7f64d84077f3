//! Pack, list, read, search, compare, unpack, verify and repair Refrain archives.
//!
//! A [`Packer`] writes an archive and an [`Archive`] reads one. Long operations take an
//! [`Observer`], which hears of progress and can cancel; pass `&()` for none.
//!
//! ```
//! use std::io::{Read, Seek, SeekFrom};
//!
//! use refrain_archive::{Archive, NewEntry, PackOptions, Packer, Selection};
//!
//! let mut bytes = Vec::new();
//! Packer::new(PackOptions::default())
//!     .entry(NewEntry::file("song/verse.txt", b"la la la"))
//!     .entry(NewEntry::file("song/play.sh", b"cat verse.txt").mode(0o755))
//!     .write(&mut bytes, &())?;
//!
//! let archive = Archive::from_bytes(bytes)?;
//! assert_eq!(archive.iter()?.count(), 2);
//! assert_eq!(archive.entry("song/play.sh")?.map(|entry| entry.mode()), Some(0o755));
//!
//! let mut verse = archive.open_file("song/verse.txt")?;
//! verse.seek(SeekFrom::Start(3))?;
//! assert_eq!(std::io::read_to_string(verse)?, "la la");
//!
//! let mut text = String::new();
//! let scripts = Selection::of(["*.sh"]);
//! archive.for_each_file(&scripts, |_, mut file| file.read_to_string(&mut text).map(drop), &())?;
//! assert_eq!(text, "cat verse.txt");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Packer::path`] and [`Packer::create`] do the same for trees and archives on disk, and
//! [`Archive::open`] and [`Archive::unpack`] undo it.
//!
//! # Features
//!
//! `encryption`, `exact-parser`, `compressed-tars` and `gitignore` are on by default, and reading
//! archives that are not encrypted needs none of them. `object-store`, for [`Remote`], is off. The
//! functions stay when a feature is off: work that needs it fails with [`Error::NotBuilt`].
//! Without `quick-sorting`, which is also on by default, levels 7 to 9 write the
//! same bytes many times slower.

mod fs;
mod history;
mod keys;
mod name;
mod pack;
mod pieces;
mod read;
mod remote;
mod report;
mod sys;
mod tar;

pub use fs::Originals;
pub use fs::compare::{CompareOptions, Difference, DifferenceKind};
pub use fs::filter::WalkOptions;
pub use fs::restore::{UnpackOptions, Xattrs};
pub use fs::staged::StagedFile;
pub use history::{
    Aspect, Change, ChangeKind, DiffOptions, FileMatches, GrepOptions, Line, LogOptions, Patched,
    State,
};
pub use keys::{Encryption, Identity, KeyProblem, Keys, Passphrase, Protection, Recipient};
pub use name::{Selection, escape, escape_line};
pub use pack::{Decision, KeepRule, NewEntry, PackOptions, Packer, Period, Repacker};
pub use read::{Archive, Entry, EntryType, FileReader, Owner, Repaired, repair};
pub use refrain_core::Wrapper;
pub use refrain_core::catalog::SnapshotInfo;
pub use refrain_core::damage::Repairable;
pub use refrain_core::pack::Packed;
pub use refrain_core::read::Verified;
pub use refrain_core::search::Binary;
pub use refrain_core::sniff::OtherFormat;
pub use refrain_core::storage::Storage;
pub use refrain_core::text::write::{Entropy, Parser};
pub use refrain_core::unwrapping::{LeftWrapped, Unwrapping, WhyLeft};
pub use refrain_core::work::{Action, NoticeKind, Progress, Stage};
pub use refrain_format::details::Date;
pub use remote::{Remote, Upload};
pub use report::{Damage, EntryEvent, Error, Fault, Notice, Observer, Result, analysis, stats};
pub use sys::{name_from_bytes, name_to_bytes, named_descriptor};

/// Runs the manual's example as a test.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;
