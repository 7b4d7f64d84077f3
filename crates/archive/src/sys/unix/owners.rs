//! Users and groups, by number and by name.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex, PoisonError};

use refrain_format::entry::Owner;
use refrain_format::limits;

use crate::sys::types::Ids;

pub fn own_ids() -> Ids {
    Ids { uid: rustix::process::geteuid().as_raw(), gid: rustix::process::getegid().as_raw() }
}

/// Remembers look-ups, each of which may read a file or ask a server.
#[derive(Default)]
pub struct Owners {
    named: Mutex<HashMap<Ids, Arc<Owner>>>,
    numbered: Mutex<HashMap<Arc<Owner>, Ids>>,
}

impl Owners {
    /// `ids` with the names that this machine has for them, if its files have such owners.
    pub fn name(&self, ids: Ids) -> Option<Arc<Owner>> {
        let storable = |name: &OsStr| {
            (name.len() as u64 <= limits::NAME_BYTES).then(|| name.as_bytes().to_vec())
        };
        let look_up = || Owner {
            uid: ids.uid,
            gid: ids.gid,
            user: uzers::get_user_by_uid(ids.uid)
                .and_then(|user| storable(user.name()))
                .unwrap_or_default(),
            group: uzers::get_group_by_gid(ids.gid)
                .and_then(|group| storable(group.name()))
                .unwrap_or_default(),
        };
        let mut named = self.named.lock().unwrap_or_else(PoisonError::into_inner);
        Some(named.entry(ids).or_insert_with(|| look_up().into()).clone())
    }

    /// What `owner` is on this machine: by name where the name is known here, or else by number.
    pub fn number(&self, owner: &Arc<Owner>) -> Ids {
        let look_up = || Ids {
            uid: uzers::get_user_by_name(OsStr::from_bytes(&owner.user))
                .map_or(owner.uid, |user| user.uid()),
            gid: uzers::get_group_by_name(OsStr::from_bytes(&owner.group))
                .map_or(owner.gid, |group| group.gid()),
        };
        let mut numbered = self.numbered.lock().unwrap_or_else(PoisonError::into_inner);
        *numbered.entry(owner.clone()).or_insert_with(look_up)
    }
}
