//! Keeping an output from destroying the files that it is made from, or showing their data to
//! anyone who could not read them.

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::name;
use crate::report::{Misuse, Result};
use crate::sys::{self, Dir, FileType, Inode, Links, Stat};

const READ_AND_WRITE: u16 = 0o666;
const OWNER_ONLY: u16 = 0o600;
const SETGID: u16 = 0o2000;

/// The files that an output is made from.
///
/// A [`StagedFile`](crate::StagedFile) that is made from them never takes the place of one. If they
/// are all regular files, it is also as private as each of them.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Originals(Vec<Original>);

#[derive(Clone, Debug)]
struct Original {
    label: PathBuf,
    stat: Stat,
    has_acl: bool,
    /// The symbolic link through which the file was named, if any.
    link: Option<Inode>,
}

impl Originals {
    /// Adds what is at `path`, if anything is.
    pub fn path(mut self, path: impl AsRef<Path>) -> Self {
        let label = path.as_ref();
        let path = name::as_bytes(label);
        let mut found = Dir::WORKING.stat_and_target(path);
        let Some(named) = found.next() else { return self };
        let link = (named.kind == FileType::Symlink).then_some(named.inode);
        let stat = found.next().unwrap_or(named);
        // An ACL matters only where it could make the group seem to have more than others do.
        let has_acl = stat.kind == FileType::RegularFile
            && (stat.mode >> 3) & !stat.mode & 0o4 != 0
            && Dir::WORKING.open_file(path, Links::Follow).is_ok_and(sys::has_acl);
        self.0.push(Original { label: label.into(), stat, has_acl, link });
        self
    }

    /// Adds an open file, such as standard input. Messages call it `label`.
    pub fn file(mut self, file: &File, label: impl Into<PathBuf>) -> Self {
        if let Ok(stat) = sys::stat(file) {
            let has_acl = sys::has_acl(file);
            self.0.push(Original { label: label.into(), stat, has_acl, link: None });
        }
        self
    }

    pub(crate) fn and(mut self, others: Self) -> Self {
        self.0.extend(others.0);
        self
    }

    /// Fails with [`Usage`](crate::Error::Usage) if `output` is one of these, or a link to one.
    pub fn check_replacing(&self, output: impl AsRef<Path>) -> Result<()> {
        let mut found = Dir::WORKING.stat_and_target(name::as_bytes(output.as_ref()));
        found.try_for_each(|found| self.check(&found))
    }

    /// Fails with [`Usage`](crate::Error::Usage) if writing to `output` would change one of these.
    pub fn check_writing(&self, output: impl sys::AsDescriptor) -> Result<()> {
        sys::stat(output).map_or(Ok(()), |found| self.check(&found))
    }

    pub(crate) fn contains(&self, inode: Inode) -> bool {
        self.0.iter().any(|original| original.stat.inode == inode)
    }

    /// Fails if `output` is one of these files. A terminal, a socket or `/dev/null` is exempt,
    /// since it may well be both read and written.
    pub(crate) fn check(&self, output: &Stat) -> Result<()> {
        use FileType::{BlockDevice, RegularFile, Symlink};
        let is_output = |original: &&Original| {
            original.stat.inode == output.inode || original.link == Some(output.inode)
        };
        match self.0.iter().find(is_output) {
            Some(original) if matches!(output.kind, RegularFile | BlockDevice | Symlink) => {
                Err(Misuse::OutputIsInput(original.label.clone()).into())
            }
            _ => Ok(()),
        }
    }

    /// The widest mode for a file that is made from these in `folder`.
    pub(crate) fn widest_mode(&self, folder: &Path) -> u16 {
        if self.0.iter().any(|original| original.stat.kind != FileType::RegularFile) {
            return READ_AND_WRITE;
        }
        let folder = Dir::WORKING.stat_with(name::as_bytes(folder), Links::Follow).ok();
        let inherited = folder.filter(|folder| folder.mode & SETGID != 0);
        let group = inherited.map_or(sys::own_ids().gid, |folder| folder.ids.gid);
        self.widest_mode_for(group)
    }

    /// Whether a file with `stat` can be read by someone who cannot read these.
    pub(crate) fn are_exposed_by(&self, stat: &Stat) -> bool {
        self.0.iter().all(|original| original.stat.kind == FileType::RegularFile)
            && stat.mode & 0o044 & !self.widest_mode_for(stat.ids.gid) != 0
    }

    fn widest_mode_for(&self, group: u32) -> u16 {
        let allowed = |original: &Original| {
            let is_same_group = original.stat.ids.gid == group && !original.has_acl;
            shared_with_readers(original.stat.mode, is_same_group)
        };
        self.0.iter().map(allowed).fold(READ_AND_WRITE, |mode, allowed| mode & allowed)
    }
}

/// The widest mode that lets in only those who can read a file of `mode`. If the two files' groups
/// differ, group and others get only the access that both had.
fn shared_with_readers(mode: u16, is_same_group: bool) -> u16 {
    let [group_reads, others_read] = [0o040, 0o004].map(|bit| mode & bit != 0);
    match (group_reads, others_read) {
        (true, true) => READ_AND_WRITE,
        (true, false) if is_same_group => OWNER_ONLY | 0o060,
        _ => OWNER_ONLY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_keeps_its_access_only_if_it_is_the_same_group() {
        let modes = |mode| [true, false].map(|is_same| shared_with_readers(mode, is_same));
        assert_eq!(modes(0o444), [0o666, 0o666]);
        assert_eq!(modes(0o640), [0o660, 0o600]);
        assert_eq!(modes(0o604), [0o600, 0o600]);
        assert_eq!(modes(0o400), [0o600, 0o600]);
    }
}
