//! All that uses the object_store crate.

mod body;
mod client;
mod credentials;
mod download;
mod error;
mod folder;
mod object;
mod parts;
mod profile;
mod ranges;
mod replies;
mod runner;
mod settings;
mod transport;

pub use download::Download;
pub use folder::RemoteFolder;
pub use object::Object;
pub use parts::Parts;

pub fn check_built() -> crate::report::Result<()> {
    Ok(())
}
