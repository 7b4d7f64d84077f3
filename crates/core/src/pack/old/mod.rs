//! Using what an archive holds already, in time that follows the change and not the archive.
//!
//! ```text
//! sift out the files that it has → choose bases for the rest → recall those into the text
//! ```
//!
//! Only the first step takes the caller's word for anything, and that word can only spare work: the
//! answer is the one that reading would give. So what is written never depends on it.

mod archive;
mod bases;
mod landmarks;
mod offer;
mod recall;
mod sift;

pub use archive::OldArchive;
pub use offer::{Offer, Offers, Sifted};
pub(super) use recall::Recall;
