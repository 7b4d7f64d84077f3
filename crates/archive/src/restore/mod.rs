//! Unpacking.
//!
//! The chosen entries become a [`tree`], the [`site`] is surveyed for conflicts, and only then does
//! the [`builder`] write. Every path is opened relative to the destination and through no link.

mod attributes;
mod builder;
mod files;
mod links;
mod room;
mod site;
mod strip;
mod tree;

use std::collections::HashSet;
use std::path::Path;

use attributes::Attributes;
use builder::Builder;
use refrain_format::entry::Entry;
use room::Needs;
use site::{Conflicts, Place, Site};
use strip::Stripped;
pub(crate) use tree::{Item, Tree};

use crate::error::Context;
use crate::observer::{NoticeKind, Reporter, Stage};
use crate::read::contents::Wanted;
use crate::sys::Dir;
use crate::workers::Workers;
use crate::{Archive, Error, Observer, Originals, Result, Selection, name, select};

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
    skip_old_files: bool,
    strip_components: usize,
    same_owner: bool,
    same_permissions: bool,
    xattrs: Xattrs,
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

    fn conflicts(&self) -> Conflicts {
        match (self.skip_old_files, self.force) {
            (true, _) => Conflicts::Skip,
            (_, true) => Conflicts::Replace,
            _ => Conflicts::Refuse,
        }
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
        let (folder, view, reporter) = (folder.as_ref(), self.view()?, Reporter::new(observer));
        let chosen = self.choose(&options.selection, &view)?;
        self.check_output(self.catalog()?.total_size(&chosen))?;
        let stripped;
        let (mut chosen, view) = match options.strip_components {
            0 => (chosen, view),
            count => {
                let tree = Tree::new(&chosen, &view)?;
                stripped = Stripped::new(&tree, count, options.conflicts(), &reporter)?;
                (stripped.chosen(), stripped.view())
            }
        };
        if options.skip_old_files {
            drop_old_files(&mut chosen, &view, folder, &reporter)?;
        }
        let tree = Tree::new(&chosen, &view)?;
        drop((chosen, view));
        let conflicts =
            if options.skip_old_files { Conflicts::Refuse } else { options.conflicts() };
        let site = self.open_site(folder, &tree, conflicts)?;
        let lost = self.build(&site, folder, options, &reporter, observer)?;
        if options.selection.is_all() {
            self.audit(observer)?;
        }
        self.conclude(lost, observer)?;
        match reporter.losses() {
            0 => Ok(()),
            count => Err(Error::Incomplete(count)),
        }
    }

    /// Checks for room and conflicts, and creates `folder` only if there is nothing against it.
    fn open_site<'a>(
        &self,
        folder: &Path,
        tree: &'a Tree<'a>,
        conflicts: Conflicts,
    ) -> Result<Site<'a>> {
        let open = |path: &Path| Dir::WORKING.folder(name::as_bytes(path));
        if open(folder).is_err() {
            if let Some(above) = folder.ancestors().find_map(|above| open(above).ok()) {
                Needs::of_tree(tree, self.catalog()?).check(&above)?;
            }
            std::fs::create_dir_all(folder).cannot("create the folder", folder)?;
        }
        let root = open(folder).cannot("open the folder", folder)?;
        let site = Site::survey(root, folder, tree, conflicts, &self.originals)?;
        Needs::at_site(&site, self.catalog()?).check(&site.root)?;
        Ok(site)
    }

    /// Makes every item of the site, and gives the entries whose data is lost.
    fn build<'a>(
        &self,
        site: &Site<'a>,
        folder: &Path,
        options: &UnpackOptions,
        reporter: &Reporter,
        observer: &dyn Observer,
    ) -> Result<Vec<&'a Entry>> {
        let (catalog, items) = (self.catalog()?, || (0..).zip(&site.tree.0));
        let first_names = items().filter(|(_, item)| item.first_name.is_none());
        let wanted = Wanted::new(
            catalog,
            first_names.filter_map(|(number, item)| Some((number, item.entry?))),
        );
        let meter = reporter.meter(Stage::Writing, None);
        let builder = Builder::new(site, folder, Attributes::new(options), reporter, meter);
        let is_everything = options.selection.is_all() && self.snapshot_count()? == 1;
        let writers = Workers::for_files(self.threads)?;
        let make_all = || {
            writers.install(|| builder.make_folders())?;
            let whole_until = is_everything.then_some(u64::MAX);
            let lost =
                files::write_files(self, &builder, &wanted, whole_until, &writers, observer)?;
            writers.install(|| {
                builder.make_all_without_data()?;
                links::make_further_names(&builder, catalog)?;
                builder.finish_folders().map(|()| lost)
            })
        };
        let built = make_all();
        site.clear_up();
        let mut lost = built.inspect_err(|_| builder.relock_folders())?;
        lost.sort_unstable();
        let is_lost = |&(number, item): &(u32, &Item)| {
            lost.binary_search(&item.first_name.unwrap_or(number)).is_ok()
        };
        Ok(items().filter(is_lost).filter_map(|(_, item)| item.entry).collect())
    }
}

/// Takes out of `chosen` the entries whose names are taken in `folder`.
fn drop_old_files(
    chosen: &mut Vec<&Entry>,
    view: &[&Entry],
    folder: &Path,
    reporter: &Reporter,
) -> Result<()> {
    let Ok(root) = Dir::WORKING.folder(name::as_bytes(folder)) else { return Ok(()) };
    let tree = Tree::new(chosen, view)?;
    let site = Site::survey(root, folder, &tree, Conflicts::Skip, &Originals::default())?;
    let mut taken = HashSet::new();
    for (number, item) in (0..).zip(&tree.0) {
        if let Place::Staged { replaces: Some(_) } = site.place(number) {
            taken.insert(item.path);
            if item.is_folder() && !select::under(chosen, item.path).is_empty() {
                let reason = "what it holds, since something that is no folder has its name";
                reporter.notice(NoticeKind::NotRestored, item.path, reason);
            }
        }
    }
    chosen.retain(|entry| {
        !name::ancestors(&entry.path).chain([&entry.path[..]]).any(|path| taken.contains(path))
    });
    Ok(())
}
