//! Reed-Solomon parity over a whole archive.

mod mend;
mod stripes;
mod survey;
mod trailer;

pub use mend::rebuild;
pub use survey::{Survey, survey};
pub use trailer::add_trailer;
