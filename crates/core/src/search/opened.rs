//! Splitting, for a search, a gzip, zip or tar file that the archive has as it is.

use refrain_unwrap::{
    self as unwrap, Arena, ExpansionReserve, Part, RecipeKind, Span, Unwrapper, Writer,
};

use super::holders::nested;
use crate::Result;
use crate::read::ARENA_MEMORY;
use crate::storage::{Resources, arena_failure, spill_file};
use crate::work::{Meter, Stopper, Workers};

/// How much of a file tells its kind.
pub const HEAD_BYTES: usize = 512;

/// A file's path in the outermost one, and its bytes unless they cannot be had.
pub type Member = (Vec<u8>, Option<Span>);

pub struct Opened {
    kind: RecipeKind,
    pub arena: Arena,
    writer: Writer,
}

impl Opened {
    /// One for the file that starts with `head`, if that may have members.
    pub fn new(head: &[u8], resources: Resources) -> Option<Self> {
        let kind = unwrap::detect_members(head)?;
        let arena = Arena::new(ARENA_MEMORY, spill_file(resources));
        Some(Self { kind, writer: Writer::new(&arena), arena })
    }

    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write(bytes).map_err(|_| arena_failure(&self.arena))
    }

    /// Once the file is all there, gives its bytes, and its members at any depth or why it has none.
    pub fn split(
        &mut self,
        workers: &Workers,
        meter: &Meter,
    ) -> Result<(Span, unwrap::Result<Vec<Member>>)> {
        let bytes = self.writer.take().map_err(|_| arena_failure(&self.arena))?;
        let stopper = Stopper::new(meter);
        let watch = |_| stopper.poll();
        let unwrapper = Unwrapper::new(&self.arena, &watch).opening_all();
        let members = workers.install(|| {
            let mut files = [unwrapper.file(bytes.clone(), b"", self.kind)?];
            let outcomes = unwrapper.unwrap(&files, &mut ExpansionReserve::default())?;
            files[0].inside = outcomes.into_iter().flatten().next().map(|it| it.1).transpose()?;
            let mut members = Vec::new();
            add_members(&files[0], Vec::new(), &mut members).map(|()| members)
        });
        match members {
            Err(error) if error.is_interruption() => Err(stopper.cause(&self.arena)),
            members => Ok((bytes, members)),
        }
    }
}

fn add_members(part: &Part, path: Vec<u8>, members: &mut Vec<Member>) -> unwrap::Result<()> {
    if let Some((recipe, inner)) = part.inside.as_ref().and_then(|it| it.parts.split_first())
        && let Some(named) = unwrap::members(&recipe.bytes, inner.len())?
    {
        for (part, member) in inner.iter().zip(named).filter(|(part, _)| part.size > 0) {
            match nested(&path, &member.path) {
                path if member.is_plain => add_members(part, path, members)?,
                path => members.push((path, None)),
            }
        }
        return Ok(());
    }
    members.push((path, Some(part.bytes.clone())));
    Ok(())
}
