//! Searching files for the lines that match a pattern. Each distinct content is searched once.
//!
//! ```text
//! choose contents → replay → prefilter → search the candidate lines → check the CRC → report
//! ```

mod hits;
mod holders;
mod lines;
mod opened;
mod request;
mod run;
mod searcher;
mod sparse;
mod utf16;

pub use hits::{Binary, Hit, Shown};
pub use request::{Found, Search, SearchedFile};
pub use run::search;
