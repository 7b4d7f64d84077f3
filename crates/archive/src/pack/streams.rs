//! Inputs that can be read only once: pipes, and tars.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use refrain_format::entry::{Entry, Kind, Time, check_path};

use super::options::PackOptions;
use super::snapshot::Snapshot;
use super::tree::Tree;
use crate::error::Context;
use crate::observer::{Meter, NoticeKind, Reporter};
use crate::sys::{self, Owners};
use crate::{Error, Result, name};

/// An input that can be read only once.
pub struct Stream<'a> {
    /// The name of the file that it becomes, or what to call a tar in messages.
    pub label: PathBuf,
    pub reader: Box<dyn Read + 'a>,
    pub shape: Shape,
}

pub enum Shape {
    File,
    /// A tar, whose entries go under this folder.
    Tar(Vec<u8>),
}

/// The data behind a name such as `/dev/stdin`, which is opened when it is first read.
pub struct Descriptor {
    path: PathBuf,
    file: Option<File>,
}

impl Descriptor {
    pub fn new(path: PathBuf) -> Self {
        Self { path, file: None }
    }
}

impl Read for Descriptor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.file {
            Some(file) => file.read(buffer),
            unopened => unopened.insert(File::open(&self.path)?).read(buffer),
        }
    }
}

/// A stream has no time of its own, and the clock's would make each archive of it differ.
pub fn add_file_stream(
    snapshot: &mut Snapshot,
    label: &Path,
    reader: &mut (impl Read + ?Sized),
    options: &PackOptions,
    reporter: &Reporter,
    meter: &Meter,
) -> Result<()> {
    let path = name::tidy(name::as_bytes(label));
    let earlier = snapshot.earlier_content(&path);
    let added =
        snapshot.contents.add(&mut { reader }, None, earlier, meter)?.cannot("read", label)?;
    if added.size == 0 {
        reporter.notice(
            NoticeKind::Remark,
            &path,
            "no data came, so it is stored as an empty file",
        );
    }
    let mut entry = Entry::bare(path, Kind::File(added.number));
    (entry.mode, entry.mtime) = (0o644, options.stored_time(Time::default()));
    entry.owner = options.owners.then(|| Owners::default().name(sys::own_ids()));
    snapshot.add_entry(entry, added.size, meter)
}

pub fn check_stream_names(streams: &[Stream], tree: &Tree) -> Result<()> {
    let has_tar = streams.iter().any(|stream| matches!(stream.shape, Shape::Tar(_)));
    let mut taken: Vec<Vec<u8>> = Vec::new();
    for stream in streams {
        let typed = match &stream.shape {
            Shape::File => name::as_bytes(&stream.label),
            Shape::Tar(folder) if folder.is_empty() => continue,
            Shape::Tar(folder) => folder,
        };
        let (path, shown) = (name::tidy(typed), name::escape(name::as_path(typed)));
        check_path(&path).map_err(|error| {
            Error::Usage(format!("{shown} cannot be a name in an archive: {error}"))
        })?;
        let clashes = |other: &[u8], is_folder: bool| {
            name::is_within(other, &path) || !is_folder && name::is_within(&path, other)
        };
        if tree
            .nodes
            .iter()
            .any(|node| clashes(&node.entry.path, node.entry.kind == Kind::Directory))
            || taken.iter().any(|other| clashes(other, false))
        {
            return Err(Error::Usage(format!("two inputs need the name {shown} in the archive")));
        }
        taken.push(path);
    }
    if has_tar
        && (!tree.inputs.roots.is_empty()
            || streams.iter().any(|stream| matches!(stream.shape, Shape::File)))
    {
        return Err(Error::Usage(
            "tar streams cannot be packed along with other inputs; append those afterwards".into(),
        ));
    }
    Ok(())
}
