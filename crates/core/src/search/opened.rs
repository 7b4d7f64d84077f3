//! Taking apart, for a search, a gzip, zip or tar file that the archive has as it is.

use refrain_unwrap::{self as unwrap, Kind, Part, Role, Span, Unwrapper};

use super::holders::nested;
use crate::Result;
use crate::read::SHELF_MEMORY;
use crate::storage::{Resources, SharedScratch};
use crate::work::{Meter, Stopper, Workers};

/// How much of a file tells its kind.
pub const HEAD_BYTES: usize = 512;

/// A file's path in the outermost one, and its bytes unless they cannot be had.
pub type Member = (Vec<u8>, Option<Span>);

pub struct Opened {
    kind: Kind,
    pub shelf: SharedScratch,
    pub bytes: Span,
    crc: crc32fast::Hasher,
}

impl Opened {
    /// One for the file that starts with `head`, if that may have members.
    pub fn new(head: &[u8], resources: Resources) -> Option<Self> {
        let kind =
            unwrap::sniff(head).filter(|it| matches!(it, Kind::Gzip | Kind::Zip | Kind::Tar))?;
        Some(Self {
            kind,
            shelf: SharedScratch::new(SHELF_MEMORY, resources),
            bytes: Span::default(),
            crc: crc32fast::Hasher::new(),
        })
    }

    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        self.crc.update(bytes);
        self.bytes.push(self.shelf.try_keep(bytes)?);
        Ok(())
    }

    /// Its members at any depth, once it is all there. The inner error says why it has none.
    pub fn members(&self, workers: &Workers, meter: &Meter) -> Result<unwrap::Result<Vec<Member>>> {
        let crc = self.crc.clone().finalize();
        let role = Role::Member([].into());
        let mut file =
            Part { bytes: self.bytes.clone(), crc, role, kind: Some(self.kind), inside: None };
        let stopper = Stopper::new(meter);
        let watch = |_| stopper.poll();
        let unwrapper = Unwrapper::new(&self.shelf, &watch).opening_boxes();
        let outcomes = workers.install(|| unwrapper.unwrap(std::slice::from_ref(&file)));
        let members = outcomes.and_then(|mut outcomes| {
            file.inside = outcomes.pop().map(|(_, outcome)| outcome.result).transpose()?;
            let mut members = Vec::new();
            self.add_members(&file, Vec::new(), &mut members)?;
            Ok(members)
        });
        match members {
            Err(unwrap::Error::Stopped) => {
                Err(stopper.error().unwrap_or_else(|| self.shelf.take_failure()))
            }
            members => Ok(members),
        }
    }

    fn add_members(
        &self,
        part: &Part,
        path: Vec<u8>,
        members: &mut Vec<Member>,
    ) -> unwrap::Result<()> {
        if let Some((recipe, inner)) = part.inside.as_ref().and_then(|it| it.parts.split_first())
            && let Some(named) = unwrap::members(&self.shelf, &recipe.bytes, inner.len())?
        {
            for (part, member) in inner.iter().zip(named).filter(|(part, _)| !part.bytes.is_empty())
            {
                match nested(&path, &member.path) {
                    path if member.is_plain => self.add_members(part, path, members)?,
                    path => members.push((path, None)),
                }
            }
            return Ok(());
        }
        members.push((path, Some(part.bytes.clone())));
        Ok(())
    }
}
