//! The file of a loose object that is in a store.

use super::entries::{CheckNumber, PackEntry, TextForm};
use super::streams::{make_streams, outline};
use crate::arena::{Reader, Span, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline};
use crate::error::Result;
use crate::formats::git::parts::LOOSE_OBJECT;
use crate::formats::git::store::Store;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::recipe::Recipe;
use crate::streams::Compressor;

pub struct LooseObject;

impl Container for LooseObject {
    fn kind(&self) -> RecipeKind {
        LOOSE_OBJECT
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        let [store] = recipe.fixed_parts()?;
        let store = Store::of_part(store)?;
        let (entry, records) = read(recipe, &|number| store.check_present(number))?;
        let misses = [(); 5].map(|()| Reader::new(Span::default()));
        out.write(&entry.zlib_header)?;
        for stream in make_streams(job, store, &[entry], (misses, records), out.left())? {
            out.span(&stream.block.slice(stream.range))?;
        }
        Ok(None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let [.., records] = recipe.sections::<2>()?;
        outline(records)
    }

    fn holds(&self) -> Holds {
        Holds::Objects
    }
}

pub fn sections(job: &Job, entry: &PackEntry, records: Span) -> Result<Vec<Span>> {
    let mut frame = Writer::new(job.arena);
    frame.write(&entry.zlib_header)?;
    frame.varint(entry.number.into())?;
    Ok(vec![frame.take()?, records])
}

/// Its one entry, and the records of that.
pub fn read(recipe: &Recipe, check: CheckNumber) -> Result<(PackEntry, Reader)> {
    let [mut frame, records] = recipe.sections()?;
    let (zlib_header, number) = (frame.array()?, check(frame.varint()?)?);
    let entry =
        PackEntry { number, base: number, form: TextForm::Loose, is_by_id: false, zlib_header };
    frame.finish().map(|()| (entry, records))
}
