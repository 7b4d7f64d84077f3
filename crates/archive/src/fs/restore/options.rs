//! How to unpack.

use super::site::Conflicts;
use crate::name::Selection;

/// Which of the stored extended attributes are restored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Xattrs {
    /// No extended attributes.
    None,
    /// Those in the `user` namespace, and ACLs.
    #[default]
    Unprivileged,
    /// All, with file capabilities and security labels. Trust the archive before choosing this.
    All,
}

/// How to unpack.
#[derive(Clone, Debug)]
#[must_use]
pub struct UnpackOptions {
    pub(crate) selection: Selection,
    pub(super) force: bool,
    pub(super) skip_old_files: bool,
    pub(super) strip_components: usize,
    pub(super) same_owner: bool,
    pub(super) same_permissions: bool,
    pub(super) xattrs: Xattrs,
}

impl Default for UnpackOptions {
    fn default() -> Self {
        Self {
            selection: Selection::all(),
            force: false,
            skip_old_files: false,
            strip_components: 0,
            same_owner: true,
            same_permissions: true,
            xattrs: Xattrs::default(),
        }
    }
}

impl UnpackOptions {
    /// Unpacks only these entries, and the folders above them.
    pub fn select(self, selection: Selection) -> Self {
        Self { selection, ..self }
    }

    /// Allows replacing what has the name of an entry, short of a folder with contents, and giving
    /// a folder that exists the archive's mode and owner.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Leaves alone whatever has the name of an entry, even with [`force`](Self::force), and
    /// restores the rest.
    pub fn skip_old_files(self, skip_old_files: bool) -> Self {
        Self { skip_old_files, ..self }
    }

    /// Takes this many leading components off each path, and passes over those with no more.
    /// Entries are [selected](Self::select) by their whole paths.
    pub fn strip_components(self, count: usize) -> Self {
        Self { strip_components: count, ..self }
    }

    /// Whether modes are restored as they were, as they are by default. If not, the umask applies,
    /// and ACLs and the setuid, setgid and sticky bits are dropped.
    pub fn same_permissions(self, same_permissions: bool) -> Self {
        Self { same_permissions, ..self }
    }

    /// Whether root restores owners, as it does by default. A file keeps its setuid or setgid bit
    /// only if this is on and the file ends up with the user or group that it had.
    pub fn same_owner(self, same_owner: bool) -> Self {
        Self { same_owner, ..self }
    }

    /// Which extended attributes to restore.
    pub fn xattrs(self, xattrs: Xattrs) -> Self {
        Self { xattrs, ..self }
    }

    pub(super) fn conflicts(&self) -> Conflicts {
        match (self.skip_old_files, self.force) {
            (true, _) => Conflicts::Skip,
            (_, true) => Conflicts::Replace,
            _ => Conflicts::Refuse,
        }
    }
}
