//! The entries of a pack, as its recipe lists them.

use crate::arena::{Reader, Writer};
use crate::error::{Error, Result, at_most};
use crate::formats::git::database::{Base, Database, Entry};
use crate::formats::git::entry::FIRST_ZLIB_HEADER;
use crate::formats::git::store::Plan;
use crate::limits::STREAMS;

/// The bits of a code that are not its form.
const BY_ID: u8 = 4;
const HAS_ZLIB_HEADER: u8 = 8;

/// Where the text of an entry's stream comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextForm {
    Whole,
    /// It is the delta that the model makes.
    Predicted,
    /// It is one that the model makes with corrections.
    Corrected,
    /// It is a delta that is in the recipe as it is.
    Verbatim,
    /// It is the object after its header.
    Loose,
}

#[derive(Clone, Copy)]
pub struct PackEntry {
    pub number: u32,
    /// That of a whole object is itself.
    pub base: u32,
    pub form: TextForm,
    /// Whether a delta gives its base by id, and not by offset.
    pub is_by_id: bool,
    pub zlib_header: [u8; 2],
}

impl PackEntry {
    /// A delta is taken to be predicted, until that is tried.
    pub fn new(database: &Database, plan: &Plan, number: u32, entry: &Entry) -> Self {
        let base = database.base(number);
        Self {
            number: plan.number(number),
            base: plan.number(base.unwrap_or(number)),
            form: if base.is_some() { TextForm::Predicted } else { TextForm::Whole },
            is_by_id: matches!(entry.base, Base::Id(_)),
            zlib_header: entry.zlib_header,
        }
    }

    pub fn is_delta(&self) -> bool {
        !matches!(self.form, TextForm::Whole | TextForm::Loose)
    }
}

/// The indices of `entries` in the order of the store, in which their objects are quick to make.
pub fn in_store_order(entries: &[PackEntry]) -> Vec<u32> {
    let mut keys = Vec::from_iter(
        entries.iter().zip(0..).map(|(it, index)| u64::from(it.number) << 32 | index),
    );
    keys.sort_unstable();
    keys.into_iter().map(|key| key as u32).collect()
}

pub fn write(entries: &[PackEntry], [codes, numbers, bases]: &mut [Writer; 3]) -> Result<()> {
    let (mut last, mut zlib_header) = (0, FIRST_ZLIB_HEADER);
    for entry in entries {
        let number = i64::from(entry.number);
        numbers.zigzag(number - std::mem::replace(&mut last, number))?;
        if entry.is_delta() {
            bases.zigzag(i64::from(entry.base) - number)?;
        }
        let mut code = entry.form as u8 | if entry.is_by_id { BY_ID } else { 0 };
        if std::mem::replace(&mut zlib_header, entry.zlib_header) != entry.zlib_header {
            code |= HAS_ZLIB_HEADER;
            numbers.write(&entry.zlib_header)?;
        }
        codes.byte(code)?;
    }
    Ok(())
}

/// Gives a number back if the store has such an object.
pub type CheckNumber<'c> = &'c dyn Fn(u64) -> Result<u32>;

pub fn read(
    check: CheckNumber,
    [mut codes, mut numbers, mut bases]: [Reader; 3],
) -> Result<Vec<PackEntry>> {
    use TextForm::*;
    let mut entries = Vec::with_capacity(at_most("objects", codes.left(), STREAMS)?);
    let (mut number, mut zlib_header) = (0, FIRST_ZLIB_HEADER);
    let after = |from: u32, step| check(u64::from(from).wrapping_add_signed(step));
    while codes.left() > 0 {
        let code = codes.byte()?;
        if code >= 2 * HAS_ZLIB_HEADER || code & !HAS_ZLIB_HEADER == BY_ID {
            return Err(Error::Malformed("an object's code is not known"));
        }
        let form = [Whole, Predicted, Corrected, Verbatim][usize::from(code % 4)];
        number = after(number, numbers.zigzag()?)?;
        let base = if form == Whole { number } else { after(number, bases.zigzag()?)? };
        if code & HAS_ZLIB_HEADER != 0 {
            zlib_header = numbers.array()?;
        }
        entries.push(PackEntry { number, base, form, is_by_id: code & BY_ID != 0, zlib_header });
    }
    numbers.finish()?;
    bases.finish().map(|()| entries)
}
