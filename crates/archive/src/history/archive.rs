//! The methods of an archive that look across its snapshots.

use std::io::{self, Write};

use refrain_core::read::{Reader, Reading};

use super::change::Change;
use super::diff::{DiffOptions, diff};
use super::grep::{FileMatches, GrepOptions, grep};
use super::log::{LogOptions, log};
use super::patch::{Patched, write_patch};
use crate::read::Archive;
use crate::report::{Observer, Result};

/// History.
impl Archive {
    /// How the snapshot that is shown differs from another, or one folder from another, in the
    /// order of the paths' bytes. It decodes only files that the tables cannot tell apart, which is
    /// seldom any, and fails if it meets damage.
    pub fn diff(&self, options: &DiffOptions, observer: &dyn Observer) -> Result<Vec<Change>> {
        let (reader, to) = self.reader_to_compare(options, observer)?;
        diff(&Reading::new(&reader, &observer)?, to, options)
    }

    /// Writes the changes of [`diff`](Self::diff) to `out` as a unified diff, for `git apply` or
    /// `patch -p1`. That format cannot express empty folders, pipes, owners or times, or any mode
    /// but whether a file is executable.
    ///
    /// Files that are lost to damage are left out of it, and named in the error that ends it.
    pub fn write_patch(
        &self,
        options: &DiffOptions,
        mut out: impl Write,
        observer: &dyn Observer,
    ) -> Result<Patched> {
        let (reader, to) = self.reader_to_compare(options, observer)?;
        write_patch(&Reading::new(&reader, &observer)?, to, options, &mut out)
    }

    /// A reader that has loaded both snapshots to compare, and the number of the one that is shown.
    fn reader_to_compare(
        &self,
        options: &DiffOptions,
        observer: &dyn Observer,
    ) -> Result<(Reader, u64)> {
        let from = options.from.map_or(Ok(1), |number| self.check_snapshot(number))?;
        let reader = self.reader.clone().with_history().with_cache(0);
        let to = reader.snapshot()?.number;
        let reader = if from > to { reader.at_snapshot(from) } else { reader };
        Ok((options.reader(&Reading::new(&reader, &observer)?, to)?, to))
    }

    /// What each snapshot up to the one that is shown did to some paths, oldest first. It decodes
    /// and fails as [`diff`](Self::diff) does.
    pub fn log(&self, options: &LogOptions, observer: &dyn Observer) -> Result<Vec<Change>> {
        let reader = options.reader(&self.reader.clone().with_history(), &observer)?;
        log(&Reading::new(&reader, &observer)?, options)
    }

    /// Gives `each` every file that has a matching line, once its checksum has proved it. Files
    /// come in the order of the archive's data, not of their paths.
    ///
    /// An error from `each` ends the search, as [`Output`](crate::Error::Output). Files that are
    /// lost to damage are passed over, and named in the error that ends it.
    pub fn grep(
        &self,
        options: &GrepOptions,
        mut each: impl FnMut(FileMatches<'_>) -> io::Result<()>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let reader = options.with_own_cache(self.reader.clone());
        let reader = if options.all_snapshots { reader.with_history() } else { reader };
        grep(&reader, options, &mut each, &observer)
    }
}
