//! Windows' rules for names, from Microsoft's "Naming Files, Paths, and Namespaces".

mod paths;
mod rules;
mod utf16;

pub use paths::{rooted, volume, with_slashes};
pub use rules::{NewPaths, check_characters, check_name, check_target, fold_case};
pub use utf16::{escape_bytes, from_wtf8, to_wtf8, unescape_bytes};
