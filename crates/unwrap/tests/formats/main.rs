//! Each format, split and joined through the crate's interface alone.

mod parts;
mod properties;
