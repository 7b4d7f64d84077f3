//! Which of an entry's attributes are packed.

use std::time::{SystemTime, UNIX_EPOCH};

use refrain_format::entry::Time;

#[derive(Clone, Copy, Debug)]
pub struct Kept {
    /// A time to store in place of every entry's own or, with `clamp_mtime`, of later ones.
    pub mtime: Option<Time>,
    pub clamp_mtime: bool,
    pub owners: bool,
    pub xattrs: bool,
}

impl Kept {
    /// The time to store for something that was modified at `own`.
    pub fn time(&self, own: Time) -> Time {
        self.mtime.map_or(own, |given| if self.clamp_mtime { given.min(own) } else { given })
    }
}

pub fn time_of(time: SystemTime) -> Time {
    Time::from_nanoseconds(match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    })
}
