//! Reading the members of containers: zip, tar, ar, cpio and rpm, under any compressors.
//!
//! An [`Opener`] gives a container's [`Listing`] from its bytes. For a file that was unwrapped it
//! can give the same from the recipe alone, with each member's data as the number of a part. That
//! is only a short cut, which it declines wherever the recipe does not tell all.

mod allowance;
mod data;
mod listing;
mod opener;
mod recognise;
mod stream;

pub use allowance::Allowance;
pub(crate) use data::decode;
pub use data::{Coded, Data};
pub(crate) use listing::Lister;
pub use listing::{Listing, Member, MemberKind};
pub use opener::Opener;
pub use recognise::{Format, recognise, recognise_span};
