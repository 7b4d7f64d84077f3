//! All that the encoder is told for a block. Section 18.17 of the spec has the numbers.

use crate::arena::{Reader, Writer};
use crate::error::{Error, Result, ensure};

/// Each way to search, as a preset that has it and whether that is extreme. The other presets differ
/// from one of these only in their dictionaries.
pub const EFFORTS: [(u32, bool); 9] = [
    (0, false),
    (1, false),
    (2, false),
    (3, false),
    (4, false),
    (5, false),
    (6, false),
    (5, true),
    (6, true),
];
/// The dictionary of each preset, as a block's header has it.
const DICTIONARIES: [u8; 10] = [12, 16, 18, 20, 20, 22, 22, 24, 26, 28];
const LARGEST_DICTIONARY: u8 = DICTIONARIES[9];
/// Those of every preset: `lc` 3, `lp` 0 and `pb` 2.
const USUAL_PROPERTIES: u8 = 0x5d;
/// The delta filter, and then those for branches.
pub const FILTERS: std::ops::RangeInclusive<u8> = 3..=11;

#[derive(Clone)]
pub struct Filter {
    pub id: u8,
    pub properties: Vec<u8>,
}

impl Filter {
    pub fn read(input: &mut Reader) -> Result<Self> {
        let (id, length) = (input.byte()?, input.byte()?);
        let fits = if id == *FILTERS.start() { length == 1 } else { length == 0 || length == 4 };
        ensure(FILTERS.contains(&id) && fits, "a filter is not known")?;
        Ok(Self { id, properties: input.take(length.into())?.into() })
    }
}

#[derive(Clone)]
pub struct Settings {
    /// An index into [`EFFORTS`].
    pub effort: u8,
    dictionary: u8,
    /// `lc`, `lp` and `pb`, as LZMA has them in one byte.
    pub properties: u8,
    /// Those before LZMA2.
    pub filters: Vec<Filter>,
}

impl Settings {
    pub fn new(dictionary: u8, filters: Vec<Filter>) -> Result<Self> {
        let limit = u64::from(Self::bytes_of(LARGEST_DICTIONARY));
        (dictionary <= LARGEST_DICTIONARY)
            .then_some(Self { effort: 0, dictionary, properties: USUAL_PROPERTIES, filters })
            .ok_or(Error::TooMany { what: "bytes in its dictionary", limit })
    }

    fn bytes_of(dictionary: u8) -> u32 {
        (2 + u32::from(dictionary % 2)) << (dictionary / 2 + 11)
    }

    pub fn dictionary_bytes(&self) -> u32 {
        Self::bytes_of(self.dictionary)
    }

    pub fn lc_lp_pb(&self) -> [u32; 3] {
        [self.properties % 9, self.properties / 9 % 5, self.properties / 45].map(u32::from)
    }

    pub fn check(&self) -> Result<()> {
        let [lc, lp, pb] = self.lc_lp_pb();
        ensure(lc + lp <= 4 && pb <= 4, "a block has impossible properties")
    }

    /// The efforts to try: first those of the presets that have this dictionary, and the commoner
    /// before the rarer.
    pub fn likely_efforts(&self) -> [u8; EFFORTS.len()] {
        let presets = |effort| match effort {
            6 => &[6, 7, 8, 9][..],
            7 => &[3, 5],
            8 => &[0, 1, 2, 4, 6, 7, 8, 9],
            _ => &[0, 1, 2, 3, 4, 5][usize::from(effort)..][..1],
        };
        let mut efforts = [6, 0, 1, 2, 3, 4, 8, 5, 7];
        efforts.sort_by_key(|&it| {
            presets(it).iter().all(|&it: &usize| DICTIONARIES[it] != self.dictionary)
        });
        efforts
    }

    pub fn write(&self, out: &mut Writer) -> Result<()> {
        out.write(&[self.effort, self.dictionary, self.properties, self.filters.len() as u8])?;
        self.filters.iter().try_for_each(|Filter { id, properties }| {
            out.write(&[*id, properties.len() as u8]).and_then(|()| out.write(properties))
        })
    }

    pub fn read(input: &mut Reader) -> Result<Self> {
        let [effort, dictionary, properties, filters] = input.array()?;
        if usize::from(effort) >= EFFORTS.len() {
            return Err(Error::Unknown { what: "xz effort", value: effort });
        }
        ensure(filters <= 3, "a block has too many filters")?;
        let filters = (0..filters).map(|_| Filter::read(input)).collect::<Result<_>>()?;
        let settings = Self { effort, properties, ..Self::new(dictionary, filters)? };
        settings.check().map(|()| settings)
    }
}
