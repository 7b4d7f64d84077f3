//! The deflate streams of a file: from their bytes to plain text and recipes, and back.

mod deflater;
mod describe;
mod inflater;
mod jobs;
mod known;
mod piece;

pub use deflater::{Deflater, Made};
pub use describe::{Descriptions, describe};
pub use inflater::Inflater;
pub use jobs::Plain;
pub use known::{Apart, Finds};
