//! git's files, after gitformat-pack(5), gitformat-bundle(5) and gitformat-commit-graph(5).
//!
//! ```text
//! pack:  files → scan → group by history → database → walk → increment of a store → recipes
//! read:  increments → store → deltas → deflate → packs → indexes
//! ```
//!
//! A *store* has each object of one history once. It is made of *increments*, each of which has the
//! objects that one batch found new. A pack is then only a list of the store's objects.

mod cache;
mod chains;
mod columns;
mod database;
mod delta;
mod entry;
mod history;
mod ids;
mod matching;
mod model;
mod object;
mod parse;
mod parts;
mod paths;
mod repository;
mod store;
mod stored;
mod zlib;

pub(crate) use cache::ObjectCache;
pub(crate) use columns::{Index, ObjectIds, Pack, ReverseIndex};
pub use history::{History, Lineages, StoredHistory, folder_keys};
pub(crate) use history::{find_histories, unwrap_history};
pub use object::{Id, ObjectType};
pub(crate) use parts::loose_object_role;
pub use parts::{GitRecipe, INCREMENT, has_store};
pub use paths::{is_object_file, repository_of};
pub use repository::{BadRevision, Candidate, ObjectFile, Refs, Repository, Sifted};
pub use store::present_objects;
pub(crate) use store::{Increment, ObjectStore, Store};
pub use stored::mark_objects;
pub(crate) use stored::{LooseObject, StoredPack, Tables};
pub(crate) use zlib::ZlibDecoder;
