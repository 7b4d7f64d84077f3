//! Giving a file its further names: as hard links, or as copies where those cannot be made.

use std::fs::File;
use std::io;

use rayon::prelude::*;
use refrain_core::catalog::Catalog;

use super::builder::TreeBuilder;
use super::site::LastFolder;
use crate::fs::data_file::DataFile;
use crate::report::Result;
use crate::sys::{Dir, Handle, Links};

/// Makes the names that follow the one under which each file was built, on the current pool.
pub fn make_further_names(builder: &TreeBuilder, catalog: &Catalog) -> Result<()> {
    builder.linked().par_iter().try_for_each_init(LastFolder::default, |last, &first| {
        let mut names = builder.names(first).skip_while(|&number| !builder.is_built(number));
        let Some(mut holder) = names.next() else { return Ok(()) };
        for number in names {
            let link = |folder: &Dir| link_or_copy(builder, catalog, holder, number, folder);
            // A file system limits the names of one file, so later names are linked to the copy.
            if builder.attempt(number, last, link) == Some(Made::Copy) {
                holder = number;
            }
            builder.poll()?;
        }
        Ok(())
    })
}

#[derive(PartialEq, Eq)]
enum Made {
    Link,
    Copy,
}

fn link_or_copy(
    builder: &TreeBuilder,
    catalog: &Catalog,
    holder: u32,
    number: u32,
    folder: &Dir,
) -> io::Result<Made> {
    let site = builder.site;
    let mut last = LastFolder::default();
    let old_folder = site.parent(holder, &mut last)?;
    let old_name = site.name(holder);
    let Err(refusal) = folder.create_hard_link(&site.name(number), old_folder, &old_name) else {
        return builder.publish(number, folder).map(|()| Made::Link);
    };
    let entry = builder.entry(number)?;
    if entry.content().is_none() {
        builder.make_without_data(number, folder)?;
    } else {
        let original = DataFile::new(open_own(old_folder, &old_name)?, entry);
        builder.copy_file(number, folder, &original, catalog.data_bytes(entry))?;
    }
    builder
        .remark(number, format_args!("it is a copy, since no hard link could be made: {refusal}"));
    Ok(Made::Copy)
}

/// Opens a file that we made, though its mode may forbid even us to read it.
fn open_own(folder: &Dir, name: &[u8]) -> io::Result<File> {
    match folder.open_file(name, Links::Keep) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            let handle = Handle::Named(folder, name);
            let mode = folder.stat(name)?.mode;
            handle.set_mode(mode | 0o400)?;
            let opened = folder.open_file(name, Links::Keep);
            handle.set_mode(mode).and(opened)
        }
        opened => opened,
    }
}
