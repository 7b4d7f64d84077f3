//! Extended headers, which describe the member after them or, if they are global, all later ones.

use std::borrow::Cow;
use std::io;

use tar::Header;

use super::header::{BLOCK, text};
use super::pax::Records;

/// The most bytes of long names and pax records for one member, and of global records.
pub const MOST_EXTENDED_BYTES: u64 = 8 << 20;
/// In the global header of a later volume, it names the file that the first member is the rest of.
pub const CONTINUED_FILE: &str = "GNU.volume.filename";
pub const TEXT_ACLS: [&str; 3] = ["SCHILY.acl.access", "SCHILY.acl.default", "SCHILY.acl.ace"];

/// Whether a header of this type is no member: a long name, pax records, a volume label or an ACL.
pub fn is_extension(flag: u8) -> bool {
    b"LKxXgVA".contains(&flag)
}

/// What the extended headers so far say of the next member.
#[derive(Default)]
pub struct Extensions {
    global: Records,
    next: Records,
}

impl Extensions {
    /// Takes the `data` of a header that [is one](is_extension).
    pub fn add(&mut self, flag: u8, data: &[u8]) -> io::Result<()> {
        match flag {
            b'L' => self.next.add("path", text(data)),
            b'K' => self.next.add("linkpath", text(data)),
            b'x' | b'X' => self.next.0.extend(Records::parse(data)?.0),
            b'g' => self.add_global(Records::parse(data)?),
            // Solaris keeps an ACL in a header of its own.
            b'A' => self.next.add(TEXT_ACLS[0], data),
            _ => {}
        }
        Ok(())
    }

    /// Keeps the global records that can sensibly hold for many members.
    fn add_global(&mut self, new: Records) {
        for (key, value) in new.0 {
            if matches!(&key[..], b"mtime" | b"uid" | b"gid" | b"uname" | b"gname")
                && value.len() <= BLOCK
            {
                self.global.0.retain(|record| record.0 != key);
                self.global.add(&key, &value);
                self.next.add(key, value);
            } else if key == CONTINUED_FILE.as_bytes() {
                self.next.add(key, value);
            }
        }
    }

    /// The records of the member that has come. Only the global ones are kept for the next.
    pub fn take(&mut self) -> Records {
        std::mem::replace(&mut self.next, self.global.clone())
    }
}

/// The path of the member with this `header` and these `records`.
pub fn path<'a>(header: &'a Header, records: &'a Records) -> Cow<'a, [u8]> {
    let path = [CONTINUED_FILE, "GNU.sparse.name", "path"].iter().find_map(|key| records.get(key));
    path.map_or_else(|| header.path_bytes(), Into::into)
}
