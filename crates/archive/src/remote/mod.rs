//! Archives in an object store, or behind a URL.

mod address;
#[cfg_attr(not(feature = "object-store"), path = "no_store.rs")]
#[cfg_attr(feature = "object-store", path = "store/mod.rs")]
mod store;
mod upload;
mod url;

pub use store::RemoteFolder;
pub use upload::Upload;
pub use url::{Opened, Remote};
