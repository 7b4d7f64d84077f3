//! Windows has no numbers for users and groups, so owners are neither stored nor restored.

use std::sync::Arc;

use refrain_format::entry::Owner;

use crate::sys::types::Ids;

/// Every file counts as ours, and we are never root.
pub fn own_ids() -> Ids {
    Ids { uid: Ids::NOBODY, gid: Ids::NOBODY }
}

#[derive(Default)]
pub struct Owners(());

impl Owners {
    pub fn name(&self, _ids: Ids) -> Option<Arc<Owner>> {
        None
    }

    pub fn number(&self, _owner: &Arc<Owner>) -> Ids {
        own_ids()
    }
}
