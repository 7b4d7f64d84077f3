//! Unpacking.
//!
//! The chosen entries become a [`tree`], the [`site`] is surveyed for conflicts, and only then does
//! the [`builder`] write. Every path is opened relative to the destination and through no link.

mod attributes;
mod builder;
mod files;
mod site;
mod tree;

use std::path::Path;

use attributes::Attributes;
use builder::Builder;
use site::{Place, Site};
pub(crate) use tree::Tree;

use crate::error::Context;
use crate::observer::{Reporter, Stage};
use crate::read::contents::Wanted;
use crate::sys::Dir;
use crate::workers::Workers;
use crate::{Archive, Error, Observer, Result, Selection, name};

/// Which of the stored extended attributes are restored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Xattrs {
    /// None.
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
    selection: Selection,
    force: bool,
    same_owner: bool,
    xattrs: Xattrs,
}

impl Default for UnpackOptions {
    fn default() -> Self {
        Self {
            selection: Selection::all(),
            force: false,
            same_owner: true,
            xattrs: Xattrs::default(),
        }
    }
}

impl UnpackOptions {
    /// Unpacks only these entries, and the folders above them.
    pub fn select(self, selection: Selection) -> Self {
        Self { selection, ..self }
    }

    /// Allows replacing what has the name of an entry, short of a folder with contents.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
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
}

impl Archive {
    /// Restores entries into `folder`, which is created if need be.
    ///
    /// Conflicts and free space are checked before anything is written. Nothing outside `folder` is
    /// touched, and nothing partial or unproved ever has its final name.
    pub fn unpack(
        &self,
        folder: impl AsRef<Path>,
        options: &UnpackOptions,
        observer: &dyn Observer,
    ) -> Result<()> {
        let (folder, catalog) = (folder.as_ref(), self.catalog()?);
        let tree = {
            let view = self.view()?;
            let chosen = self.choose(&options.selection, &view)?;
            self.check_output(catalog.total_size(&chosen))?;
            Tree::new(&chosen, &view)?
        };
        let first_names = || {
            (0..)
                .zip(&tree.0)
                .filter(|(_, item)| item.first_name.is_none())
                .filter_map(|(number, item)| Some((number, item.entry?)))
        };
        let data_bytes = first_names()
            .fold(0u64, |total, (_, entry)| total.saturating_add(catalog.data_bytes(entry)));
        let site = open_site(folder, &tree, data_bytes, options.force)?;
        let wanted = Wanted::new(catalog, first_names());

        let reporter = Reporter::new(observer);
        let builder = Builder::new(
            &site,
            folder,
            Attributes::new(options),
            &reporter,
            reporter.meter(Stage::Writing, None),
        );
        let is_everything = options.selection.is_all() && self.snapshot_count()? == 1;
        let writers = Workers::for_files(self.threads)?;
        let built = writers.install(|| builder.make_folders()).and_then(|()| {
            let lost = files::write_files(
                self,
                &builder,
                &wanted,
                is_everything.then_some(u64::MAX),
                &writers,
                observer,
            )?;
            writers
                .install(|| builder.make_the_rest().and_then(|()| builder.finish_folders()))
                .map(|()| lost)
        });
        site.clear_up();
        let mut lost = built.inspect_err(|_| builder.relock_folders())?;

        lost.sort_unstable();
        let is_lost = |number: u32| lost.binary_search(&number).is_ok();
        let lost = (0..)
            .zip(&tree.0)
            .filter(|(number, item)| is_lost(item.first_name.unwrap_or(*number)))
            .filter_map(|(_, item)| item.entry);
        if options.selection.is_all() {
            self.audit(observer)?;
        }
        self.conclude(lost.collect(), observer)?;
        match reporter.losses() {
            0 => Ok(()),
            count => Err(Error::Incomplete(count)),
        }
    }
}

/// Checks for room and conflicts, and creates `folder` only if there is nothing against it.
fn open_site<'a>(
    folder: &Path,
    tree: &'a Tree<'a>,
    data_bytes: u64,
    force: bool,
) -> Result<Site<'a>> {
    let open = |path: &Path| Dir::WORKING.folder(name::as_bytes(path));
    let nearest = folder.ancestors().find_map(|above| open(above).ok());
    let (free_bytes, free_inodes) =
        nearest.and_then(|above| above.free_space().ok()).unwrap_or_default();
    let check = |what, needed, free: Option<u64>| match free {
        Some(available) if available < needed => Err(Error::NotEnough { what, needed, available }),
        _ => Ok(()),
    };
    check("free space (bytes)", data_bytes, free_bytes)?;
    let root = open(folder)
        .or_else(|_| std::fs::create_dir_all(folder).and_then(|()| open(folder)))
        .cannot("create the folder", folder)?;
    let site = Site::survey(root, folder, tree, force)?;
    let needs_inode = |&(number, item): &(u32, &tree::Item)| {
        item.first_name.is_none()
            && matches!(site.place(number), Place::Inside { .. } | Place::Staged { replaces: None })
    };
    check("free inodes", (0..).zip(&tree.0).filter(needs_inode).count() as u64, free_inodes)?;
    Ok(site)
}
