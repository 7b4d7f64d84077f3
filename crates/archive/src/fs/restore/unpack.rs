//! One unpack, from the choice of entries to the folders' times.

use std::collections::HashSet;
use std::path::Path;

use refrain_core::catalog::{Catalog, Hierarchy, Item, sorted};
use refrain_core::read::{Coverage, Reading, Wanted};
use refrain_core::work::{Action, NoticeKind, Reporter};
use refrain_format::entry::Entry;

use super::attributes::Attributes;
use super::builder::TreeBuilder;
use super::free_space::SpaceNeeded;
use super::options::UnpackOptions;
use super::site::{Conflicts, Site, Slot};
use super::strip::strip;
use super::{files, links};
use crate::fs::originals::Originals;
use crate::fs::storage::file_workers;
use crate::name::{self, Relocated};
use crate::report::{Context, Error, Result};
use crate::sys::{Dir, NewPaths};

/// Restores the chosen entries into a folder. No entry may replace `archive_file`.
pub fn unpack(
    reading: &Reading,
    archive_file: &Originals,
    folder: &Path,
    options: &UnpackOptions,
) -> Result<()> {
    let reporter = &reading.reporter;
    let mut all = reading.entries();
    let mut chosen = options.selection.choose(reading, &all)?;
    let relocated = Relocated::of_members(reading, &chosen, &all);
    let mut listed = Vec::new();
    if let Some(relocated) = &relocated {
        (listed, chosen, all) = (chosen, relocated.chosen(), relocated.all());
    }
    reading.check_output(reading.catalog.total_size(&chosen))?;
    let mut conflicts = options.conflicts();
    let stripped;
    if let count @ 1.. = options.strip_components {
        stripped = strip(&Hierarchy::new(&chosen, &all)?, count, conflicts, reporter)?;
        chosen = stripped.chosen();
        all = stripped.all();
    }
    drop_unfit_paths(&mut chosen, reporter);
    if conflicts == Conflicts::Skip {
        drop_old_files(&mut chosen, &all, folder, reporter)?;
        conflicts = Conflicts::Refuse;
    }
    let hierarchy = Hierarchy::new(&chosen, &all)?;
    drop((chosen, all));

    let site = open_site(folder, &hierarchy, reading.catalog, conflicts, archive_file)?;
    let builder = TreeBuilder::new(&site, folder, Attributes::new(options), reporter);
    let is_everything = options.selection.is_all() && reading.reader.snapshot_count()? == 1;
    let coverage = if is_everything { Coverage::Everything } else { Coverage::Needed };
    let built = build(reading, &builder, coverage);
    site.clear_up();
    let lost = built.inspect_err(|_| builder.relock_folders())?;
    for (_, item) in hierarchy.items().filter(|&(number, _)| builder.is_built(number)) {
        item.entry.inspect(|it| reporter.entry(Action::Restored, it, reading.catalog.size(it)));
    }

    if options.selection.is_all() {
        reading.audit()?;
    }
    let lost_names = lost.into_iter().flat_map(|first| builder.names(first));
    let lost = lost_names.filter_map(|number| hierarchy.item(number).entry);
    name::conclude_moved(reading, &listed, lost)?;
    match reporter.losses() {
        0 => Ok(()),
        count => Err(Error::Incomplete(count)),
    }
}

/// Checks for free space and conflicts, and creates `folder` only if both checks pass.
fn open_site<'a>(
    folder: &Path,
    hierarchy: &'a Hierarchy<'a>,
    catalog: &Catalog,
    conflicts: Conflicts,
    archive_file: &Originals,
) -> Result<Site<'a>> {
    let open = |path: &Path| Dir::WORKING.folder(name::as_bytes(path));
    if open(folder).is_err() {
        if let Some(above) = folder.ancestors().find_map(|above| open(above).ok()) {
            SpaceNeeded::of_hierarchy(hierarchy, catalog).check(&above)?;
        }
        std::fs::create_dir_all(folder).cannot("create the folder", folder)?;
    }
    let root = open(folder).cannot("open the folder", folder)?;
    let site = Site::survey(root, folder, hierarchy, conflicts, archive_file)?;
    SpaceNeeded::at_site(&site, catalog).check(&site.root)?;
    Ok(site)
}

/// Makes every item, and gives the first names of the files whose data is lost.
fn build(reading: &Reading, builder: &TreeBuilder, coverage: Coverage) -> Result<Vec<u32>> {
    let is_first_name = |(_, item): &(u32, &Item)| item.first_name.is_none();
    let first_names = builder.site.hierarchy.items().filter(is_first_name);
    let users = first_names.filter_map(|(number, item)| Some((number, item.entry?)));
    let wanted = Wanted::new(reading.catalog, users);
    let writers = file_workers(reading.resources())?;
    writers.install(|| builder.make_folders())?;
    let lost = files::write_files(reading, builder, &wanted, coverage, &writers)?;
    writers.install(|| {
        builder.make_all_without_data()?;
        links::make_further_names(builder, reading.catalog)?;
        builder.finish_folders()
    })?;
    Ok(lost)
}

/// Takes out of `chosen`, and reports, what this system cannot hold or would take for something else.
fn drop_unfit_paths(chosen: &mut Vec<&Entry>, reporter: &Reporter) {
    let mut paths = NewPaths::default();
    chosen.retain(|entry| {
        let report = |why| reporter.notice(NoticeKind::NotRestored, &entry.path, why);
        paths.admit(&entry.path).map_err(report).is_ok()
    });
}

/// Takes out of `chosen` the entries whose names are taken in `folder`.
fn drop_old_files(
    chosen: &mut Vec<&Entry>,
    all: &[&Entry],
    folder: &Path,
    reporter: &Reporter,
) -> Result<()> {
    let Ok(root) = Dir::WORKING.folder(name::as_bytes(folder)) else { return Ok(()) };
    let hierarchy = Hierarchy::new(chosen, all)?;
    let site = Site::survey(root, folder, &hierarchy, Conflicts::Skip, &Originals::default())?;
    let mut taken = HashSet::new();
    for (number, item) in hierarchy.items() {
        if let Slot::Staged { replaces: Some(_) } = site.slot(number) {
            taken.insert(item.path);
            if item.is_folder() && !sorted::under(chosen, item.path).is_empty() {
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
