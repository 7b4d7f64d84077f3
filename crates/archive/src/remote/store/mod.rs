//! All that uses the object_store crate.

mod client;
mod download;
mod error;
mod object;
mod parts;
mod replies;
mod runner;

pub use download::Download;
pub use object::Object;
pub use parts::Parts;

pub fn check_built() -> crate::report::Result<()> {
    Ok(())
}
