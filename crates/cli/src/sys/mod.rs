//! Every call that is particular to the platform. `unix/` and `windows/` offer the same items, which
//! the first describes.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
