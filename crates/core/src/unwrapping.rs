//! The count of what was unwrapped, and of what was not.

use refrain_format::tally;
use refrain_unwrap::{self as unwrap, Left, StreamTotals, Wrapper};

/// The keys of a tally that each format has, after those for what was unwrapped.
const KEYS_OF_A_FORMAT: u64 = 32;
/// In the order of their keys.
const FORMATS: [Wrapper; 10] = {
    use Wrapper::*;
    [Unknown, Gzip, Zlib, Zip, Git, Fasta, Bzip2, Xz, Zstd, Other]
};

/// Why a file whose format hides its repeats is stored as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhyLeft {
    /// It would have made the archive no smaller.
    NoGain,
    /// It breaks a rule of its format.
    Malformed,
    /// It ends too soon.
    CutOff,
    /// It is an encrypted zip.
    Encrypted,
    /// It expands past the limit, or has too many members.
    TooLarge,
    /// It has a shape that no recipe describes.
    Unsupported,
    /// Temporary files had no space for it.
    NoRoom,
    /// It is an xz file, and those are unwrapped only on request.
    NotAsked,
    /// Its format is never unwrapped.
    NoRecipe,
}

impl WhyLeft {
    /// In the order of their keys in a tally.
    const ALL: [Self; 9] = {
        use WhyLeft::*;
        [NoGain, Malformed, CutOff, Encrypted, TooLarge, Unsupported, NoRoom, NotAsked, NoRecipe]
    };

    pub(crate) fn of(error: &unwrap::Error) -> Self {
        use unwrap::Error::*;
        match error {
            Stopped | Scratch | OutOfMemory => Self::NoRoom,
            CutOff | InputChanged => Self::CutOff,
            Malformed(_) | Invalid(_) => Self::Malformed,
            Encrypted => Self::Encrypted,
            Expands | OverAllowance | TooDeep { .. } | TooMany { .. } | TooManyBases { .. } => {
                Self::TooLarge
            }
            NothingInside => Self::NoGain,
            Mismatch | Unknown { .. } | Unopenable(_) | ZipMethod(_) | NoCodec | EncoderDrift => {
                Self::Unsupported
            }
            NotAsked => Self::NotAsked,
            NoRecipe => Self::NoRecipe,
            Member(left) => Self::of(&left.cause),
        }
    }
}

/// The files that were left wrapped for one reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeftWrapped {
    /// The reason.
    pub why: WhyLeft,
    /// How many files.
    pub files: u64,
    /// The sum of their sizes.
    pub bytes: u64,
}

/// What unwrapping did. Equal files count once, and files that the archive had already not at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unwrapping {
    /// The files that were unwrapped.
    pub files: u64,
    /// The sum of their sizes.
    pub wrapped_bytes: u64,
    /// What their compressed streams hold.
    pub inflated_bytes: u64,
    /// What it takes to correct the model's predictions of those streams.
    pub correction_bytes: u64,
    /// For each format and reason, the files and their bytes.
    left: [[[u64; 2]; WhyLeft::ALL.len()]; FORMATS.len()],
}

impl Unwrapping {
    /// The files that were left wrapped, for each reason that has any.
    pub fn left_wrapped(&self) -> impl Iterator<Item = LeftWrapped> + use<> {
        let mut sums = [[0u64; 2]; WhyLeft::ALL.len()];
        for counts in &self.left {
            let pairs = sums.as_flattened_mut().iter_mut().zip(counts.as_flattened());
            pairs.for_each(|(sum, &count)| *sum = sum.saturating_add(count));
        }
        with_reasons(sums)
    }

    /// The same, for each format apart. A .deb or an rpm counts as what it is compressed with.
    pub fn left_wrapped_by_format(&self) -> impl Iterator<Item = (Wrapper, LeftWrapped)> + use<> {
        let formats = FORMATS.into_iter().zip(self.left);
        formats.flat_map(|(format, counts)| with_reasons(counts).map(move |left| (format, left)))
    }

    /// Counts a file of this `size` that was unwrapped.
    pub(crate) fn add(&mut self, size: u64, totals: StreamTotals) {
        self.files += 1;
        self.wrapped_bytes = self.wrapped_bytes.saturating_add(size);
        self.inflated_bytes = self.inflated_bytes.saturating_add(totals.inflated_bytes);
        self.correction_bytes = self.correction_bytes.saturating_add(totals.correction_bytes);
    }

    pub(crate) fn leave(&mut self, format: Wrapper, why: WhyLeft, size: u64) {
        let [files, bytes] = &mut self.left[format as usize][why as usize];
        *files += 1;
        *bytes += size;
    }

    pub(crate) fn leave_for(&mut self, left: &Left, size: u64) {
        self.leave(left.format, WhyLeft::of(&left.cause), size);
    }

    /// Each with its key.
    fn counts(&mut self) -> impl Iterator<Item = (u64, &mut u64)> {
        let Self { files, wrapped_bytes, inflated_bytes, correction_bytes, left } = self;
        let unwrapped = [files, wrapped_bytes, inflated_bytes, correction_bytes];
        let firsts = (unwrapped.len() as u64..).step_by(KEYS_OF_A_FORMAT as usize);
        let left =
            firsts.zip(left).flat_map(|(first, counts)| (first..).zip(counts.as_flattened_mut()));
        (0..).zip(unwrapped).chain(left)
    }

    pub(crate) fn encode(mut self) -> Vec<u8> {
        tally::encode(self.counts().map(|(key, count)| (key, *count)))
    }

    /// Adds the counts of a tally. It is only a report, so one that cannot be read ends there.
    pub(crate) fn add_tally(&mut self, payload: &[u8]) {
        let _ = tally::decode(payload, |key, added| {
            if let Some((_, count)) = self.counts().find(|it| it.0 == key) {
                *count = count.saturating_add(added);
            }
        });
    }
}

fn with_reasons(counts: [[u64; 2]; WhyLeft::ALL.len()]) -> impl Iterator<Item = LeftWrapped> {
    let left = WhyLeft::ALL.into_iter().zip(counts);
    left.map(|(why, [files, bytes])| LeftWrapped { why, files, bytes }).filter(|it| it.files > 0)
}
