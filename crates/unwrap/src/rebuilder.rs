//! Rebuilding files from their parts.

use rayon::prelude::*;

use crate::arena::Arena;
use crate::container::Container;
use crate::error::{Error, Result};
use crate::formats::format_of;
use crate::job::{Job, OnProgress, Shared};
use crate::output::{Deliver, Output};
use crate::parallel::each_file;
use crate::recipe::{PartData, Recipe};
use crate::streams::{Compressor, fill_caches};

/// A file to be rebuilt.
pub struct WrappedFile {
    pub size: u64,
    pub crc: u32,
    /// The recipe, and then all that it takes.
    pub parts: Vec<PartData>,
}

impl WrappedFile {
    fn recipe(&self) -> Result<(&'static dyn Container, Recipe<'_>)> {
        let recipe = Recipe::first_of(&self.parts)?;
        Ok((format_of(recipe.kind)?, recipe))
    }
}

pub struct Rebuilder<'a>(Shared<'a>);

impl<'a> Rebuilder<'a> {
    pub fn new(arena: &'a Arena, watch: OnProgress<'a>) -> Self {
        Self(Shared::new(arena, watch))
    }

    /// Limits the scratch space that git objects take while the ids of their deltas are computed,
    /// and in proportion the bytes of all the objects that are made.
    pub fn with_base_limit(mut self, bytes: u64) -> Self {
        self.0.base_limit = bytes;
        self
    }

    /// One for work that is no file's.
    pub(crate) fn job(&self) -> Job<'_> {
        Job::new(&self.0, 0)
    }

    /// Gives each file, checked against its CRC, or why it cannot be had. It fails only if it is
    /// [interrupted](Error::is_interruption).
    pub fn rebuild(&self, files: &[WrappedFile]) -> Result<Vec<Result<PartData>>> {
        self.make_reused_streams(files)?;
        let is_alone = |file: &WrappedFile| {
            file.recipe().is_ok_and(|(format, recipe)| format.goes_alone(file.size, Some(&recipe)))
        };
        each_file(files, is_alone, |file| {
            let job = Job::new(&self.0, file.size);
            finish(&job, join(&job, file, Output::keeping(&job, file.size)))
        })
    }

    /// The same for one file, whose bytes go to `deliver` as they are made, and so before its CRC
    /// is checked. They take no scratch space, and the result does not have them.
    pub fn stream(&self, file: &WrappedFile, deliver: Deliver) -> Result<Result<PartData>> {
        self.make_reused_streams(std::slice::from_ref(file))?;
        let job = Job::new(&self.0, file.size);
        finish(&job, join(&job, file, Output::delivering(&job, file.size, deliver)))
    }

    /// Makes the streams that several files have, each once, before the threads could race for
    /// them. A bad recipe is passed over here, and fails when its file is joined.
    fn make_reused_streams(&self, files: &[WrappedFile]) -> Result<()> {
        let streams = files.par_iter().flat_map_iter(|file| {
            file.recipe().and_then(|(format, it)| format.whole_streams(&it)).unwrap_or_default()
        });
        let size = files.iter().fold(0, |sum, file| file.size.saturating_add(sum));
        match fill_caches(&Job::new(&self.0, size).uncounted(), streams.collect()) {
            Err(error) if error.is_interruption() => Err(error),
            _ => Ok(()),
        }
    }
}

fn join(job: &Job, file: &WrappedFile, mut out: Output) -> Result<PartData> {
    let (format, recipe) = file.recipe()?;
    let by_product = format.join(job, &recipe, &Compressor::Model(job), &mut out)?;
    match out.finish()? {
        (bytes, crc) if crc == file.crc => {
            Ok(PartData { size: file.size, by_product, ..PartData::new(bytes, crc) })
        }
        _ => Err(Error::Mismatch),
    }
}

/// Tells an interruption from a fault of the one file.
fn finish(job: &Job, result: Result<PartData>) -> Result<Result<PartData>> {
    match result {
        Err(error) if error.is_interruption() => Err(error),
        result => job.advance(job.size()).map(|()| result),
    }
}
