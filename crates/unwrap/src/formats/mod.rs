//! The formats, each in a folder of its own, and the one table that lists them.

pub mod ar;
mod bzip2;
pub mod cpio;
mod fasta;
pub mod framed;
pub mod git;
pub mod gzip;
pub mod rpm;
pub mod tar;
pub mod xz;
pub mod zip;

use crate::container::Container;
use crate::error::{Error, Result};
use crate::kind::RecipeKind;

/// In the order in which they are tried on a file.
pub const FORMATS: &[&dyn Container] = &[
    // First, since a tar starts with a file's name, which can look like anything.
    &tar::Tar,
    &gzip::Gzip,
    &gzip::Zlib,
    &zip::Zip,
    &git::Pack,
    &git::Index,
    &git::ReverseIndex,
    &git::ObjectIds,
    &git::ObjectStore,
    &git::StoredPack,
    &git::LooseObject,
    &git::Tables,
    &bzip2::Bzip2,
    &xz::Xz,
    &ar::Ar,
    &cpio::Cpio,
    &rpm::Rpm,
    &fasta::Fasta,
];

pub fn format_of(kind: RecipeKind) -> Result<&'static dyn Container> {
    let format = FORMATS.iter().copied().find(|format| format.kind() == kind);
    format.ok_or(Error::Unknown { what: "recipe kind", value: kind.0 })
}
