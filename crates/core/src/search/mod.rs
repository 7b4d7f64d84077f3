//! Searching files for the lines that match a pattern. Each distinct content is searched once.
//!
//! ```text
//! choose contents → replay → prefilter → search the candidate lines → check the CRC → report
//! ```

mod history;
mod hits;
mod holders;
mod inside;
mod lines;
mod reports;
mod request;
mod run;
mod searcher;
mod sparse;
mod utf16;

pub use hits::{Binary, Hit, Shown};
pub use holders::full_path;
pub use request::{Found, Search, SearchedFile};
pub use run::search;
