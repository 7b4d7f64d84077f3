//! Rebuilding files from their parts.

use crate::bytes::{Output, Shelf, Span};
use crate::error::{Error, Result};
use crate::recipe::{Ingredient, Kind, Recipe};
use crate::schedule::each_file;
use crate::streams::{Deflater, Made};
use crate::work::{Watch, Work, Workshop};
use crate::{fasta, git, gzip, tar, zip};

/// A file to be rebuilt.
pub struct Order {
    pub size: u64,
    pub crc: u32,
    /// The recipe, and then all that it takes.
    pub parts: Vec<Ingredient>,
}

pub struct Wrapper<'a> {
    workshop: Workshop<'a>,
    made: Made,
}

impl<'a> Wrapper<'a> {
    pub fn new(shelf: &'a dyn Shelf, watch: Watch<'a>) -> Self {
        Self { workshop: Workshop::new(shelf, watch), made: Made::default() }
    }

    /// Limits the shelf that is used for git objects while their names are computed.
    pub fn with_waiting_room(mut self, bytes: u64) -> Self {
        self.workshop.waiting_room = bytes;
        self
    }

    /// Gives each file, proved by its CRC, or why it cannot be had. It fails only if it is stopped.
    pub fn wrap(&self, orders: &[Order]) -> Result<Vec<Result<Ingredient>>> {
        let describe = |order: &Order| {
            let recipe = Recipe::read(&self.workshop, &order.parts);
            (recipe.ok().map(|recipe| recipe.kind), order.size)
        };
        each_file(orders, describe, |order| {
            let work = Work::new(&self.workshop, order.size);
            let wrapped = self.wrap_one(&work, order);
            work.advance(order.size)?;
            if matches!(wrapped, Err(Error::Stopped)) { Err(Error::Stopped) } else { Ok(wrapped) }
        })
    }

    fn wrap_one(&self, work: &Work, order: &Order) -> Result<Ingredient> {
        let recipe = Recipe::read(work.shelf, &order.parts)?;
        let mut out = Output::new(work.shelf, order.size);
        let deflater = Deflater::Modelling { work, made: &self.made };
        let objects = follow(work, &recipe, &deflater, &mut out)?;
        let bytes = out.finish()?;
        if bytes.crc(work.shelf)? != order.crc {
            return Err(Error::Mismatch);
        }
        Ok(Ingredient { bytes, crc: order.crc, objects })
    }
}

/// Writes the file of `recipe`. For a git pack, it gives what the index says of each object.
pub fn follow<'a>(
    work: &Work,
    recipe: &Recipe<'a>,
    deflater: &Deflater<'a>,
    out: &mut Output,
) -> Result<Option<Span>> {
    match recipe.kind {
        Kind::Gzip | Kind::Zlib => gzip::put_together(recipe, deflater, out)?,
        Kind::Zip => zip::put_together(recipe, deflater, out)?,
        Kind::Tar => tar::put_together(recipe, out)?,
        Kind::Fasta => fasta::put_together(recipe, out)?,
        Kind::GitPack => return git::put_together(recipe, deflater, out).map(Some),
        Kind::GitIndex => git::index::put_together(recipe, out)?,
        Kind::GitReverseIndex => git::index::put_reverse_together(recipe, out)?,
        Kind::GitNames => git::hashing::put_together(work, recipe, out)?,
    }
    Ok(None)
}
