//! The cache that spares an append from reading the files that have not changed.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use refrain_core::blocks::{Key, history};
use refrain_core::pack::OldArchive;
use refrain_core::work::{NoticeKind, Reporter, Workers};
use refrain_format::seal;

use super::options::PackOptions;
use crate::fs::cache::CacheFile;
use crate::fs::tree::Tree;
use crate::fs::tree::seen::{FilesRead, Seen};
use crate::name;
use crate::report::Result;
use crate::sys::{Dir, Links, Stat};

/// The digests of an archive's snapshots.
pub type Digests = Vec<[u8; 32]>;

/// Loads the cache's records for the archive `old`, and gives what saving new ones needs.
pub fn load(options: &PackOptions, old: OldArchive) -> Result<(Seen, Digests)> {
    let Some(folder) = &options.cache_folder else { return Ok(Default::default()) };
    let digests = history::digests(&old.reading.blocks, old.reading.layout)?;
    if options.reread {
        return Ok((Seen::default(), digests));
    }
    let lineage = history::lineage(&digests, old.reading.blocks.key())?;
    let most = Seen::most_bytes(old.reading.catalog.all_entries().count() as u64);
    let file = lineage.first().map(|first| CacheFile::new(folder, first));
    let bytes = file.and_then(|file| match old.reading.blocks.key() {
        Some(key) => key.open_external(file.read(seal::sealed_length(most as usize) as u64)),
        None => Some(file.read(most)),
    });
    Ok((Seen::decode(&bytes.unwrap_or_default(), lineage), digests))
}

/// What a pack has learnt for the next, to be saved once its snapshot is committed.
pub struct Memo {
    pub seen: Seen,
    pub tree: Arc<Tree>,
    /// The nodes that were read, each with its content.
    pub contents: Vec<(u32, u64)>,
    pub read_from: SystemTime,
    /// The number of entries in the previous snapshot.
    pub old_entries: usize,
    pub workers: Workers,
}

impl Memo {
    /// Writes the records to the cache folder, if there is one. The archive now has snapshots with
    /// these `digests`, and `key` if it is encrypted. `file` describes it, unless it is in pieces.
    pub fn save(
        self,
        options: &PackOptions,
        key: Option<&Key>,
        digests: &[[u8; 32]],
        file: Option<Stat>,
        reporter: &Reporter,
    ) {
        let Some(folder) = options.cache_folder.as_ref().filter(|_| !options.dry_run) else {
            return;
        };
        // Writing the cache there would change the pack's own input, and make the next archive
        // depend on it.
        if self.has_packed(folder) {
            if self.old_entries > 0 {
                let reason = "it lies in what is packed, so it is not written and each append \
                              reads every file; leave it out, or choose another cache folder";
                reporter.notice(NoticeKind::Remark, name::as_bytes(folder), reason);
            }
            return;
        }
        let lineage = history::lineage(digests, key).unwrap_or_default();
        let Some(first) = lineage.first() else { return };
        let Self { seen, tree, contents, read_from, old_entries, workers } = &self;
        let files_read = FilesRead { tree, contents, read_from: *read_from };
        let entries = tree.nodes.len().max(*old_entries);
        let bytes = workers
            .install(|| seen.encode_after(&files_read, file.as_ref(), &lineage, entries as u64));
        if let Ok(bytes) = key.map(|key| key.seal_external(&bytes)).unwrap_or(Ok(bytes)) {
            CacheFile::new(folder, first).write(&bytes);
        }
    }

    /// Whether the walk took in `folder` or, if that is yet to be made, the folder that it would be
    /// made in.
    fn has_packed(&self, folder: &Path) -> bool {
        let stat = |path: &[u8]| Dir::WORKING.stat_with(name::or_dot(path), Links::Follow).ok();
        let Some(nearest) = folder.ancestors().find_map(|path| stat(name::as_bytes(path))) else {
            return false;
        };
        let roots = &self.tree.roots;
        let top = roots.all.iter().filter(|root| root.stored.is_empty());
        let top = top.filter_map(|root| Some(stat(&roots.on_disk(root.base, b""))?.inode));
        self.tree.nodes.iter().map(|node| node.inode).chain(top).any(|it| it == nearest.inode)
    }
}
