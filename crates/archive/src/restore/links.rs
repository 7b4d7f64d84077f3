//! Giving a file its further names: as hard links, or as copies where those cannot be made.

use std::fs::File;
use std::io;

use rayon::prelude::*;
use refrain_format::entry::Entry;

use super::builder::Builder;
use super::files::copy_data;
use super::site::Cursor;
use crate::Result;
use crate::read::catalog::Catalog;
use crate::sparse::Extents;
use crate::sys::{Dir, Handle, Links};

/// Makes the names that follow the one under which each file was built, on the current pool.
pub fn make_further_names(builder: &Builder, catalog: &Catalog) -> Result<()> {
    builder.linked().par_iter().try_for_each_init(Cursor::default, |cursor, &first| {
        let mut names = builder.names(first).skip_while(|&number| !builder.is_built(number));
        let Some(mut holder) = names.next() else { return Ok(()) };
        for number in names {
            let link = |folder: &Dir| link_or_copy(builder, catalog, holder, number, folder);
            // A file has only so many names, and its copy can take the next ones.
            if builder.attempt(number, cursor, link) == Some(Made::Copy) {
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
    builder: &Builder,
    catalog: &Catalog,
    holder: u32,
    number: u32,
    folder: &Dir,
) -> io::Result<Made> {
    let (site, mut cursor) = (builder.site, Cursor::default());
    let (old_folder, old_name) = (site.parent(holder, &mut cursor)?, site.name(holder));
    let Err(refusal) = folder.create_hard_link(&site.name(number), old_folder, &old_name) else {
        return builder.publish(number, folder).map(|()| Made::Link);
    };
    let entry: &Entry = builder.entry(number)?;
    if entry.content().is_none() {
        builder.make_without_data(number, folder)?;
    } else {
        let (original, file) =
            (open_own(old_folder, &old_name)?, builder.create_file(number, folder)?);
        let extents = Extents::new(entry.holes());
        let copied = copy_data((&original, &extents), (&file, &extents), catalog.data_bytes(entry));
        builder.finish_file(number, folder, file, copied)?;
    }
    builder
        .remark(number, format_args!("it is a copy, since no hard link could be made: {refusal}"));
    Ok(Made::Copy)
}

/// Opens a file that we made, though its mode may forbid even us to read it.
fn open_own(folder: &Dir, name: &[u8]) -> io::Result<File> {
    match folder.open_file(name, Links::Keep) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            let (handle, mode) = (Handle::Named(folder, name), folder.stat(name)?.mode);
            handle.set_mode(mode | 0o400)?;
            let opened = folder.open_file(name, Links::Keep);
            handle.set_mode(mode).and(opened)
        }
        opened => opened,
    }
}
