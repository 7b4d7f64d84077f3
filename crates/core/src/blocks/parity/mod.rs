//! Reed-Solomon parity over a whole archive.

mod mend;
mod stripes;
mod survey;
mod trailer;
mod transpose;

pub use mend::rebuild;
pub use survey::{Survey, survey};
pub use trailer::add_trailer;
