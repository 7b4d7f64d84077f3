//! The count of what was unwrapped, and of what was not.

use refrain_format::tally;
use refrain_unwrap::StreamTotals;

/// Why a file that starts like a gzip, zip, git or FASTA file is stored as it is.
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
}

impl WhyLeft {
    /// In the order of their keys in a tally.
    const ALL: [Self; 7] = {
        use WhyLeft::*;
        [NoGain, Malformed, CutOff, Encrypted, TooLarge, Unsupported, NoRoom]
    };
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
    /// What their deflate streams hold.
    pub inflated_bytes: u64,
    /// What it takes to correct the model's predictions of those streams.
    pub correction_bytes: u64,
    /// For each reason, the files and their bytes.
    left: [[u64; 2]; WhyLeft::ALL.len()],
}

impl Unwrapping {
    /// The files that were left wrapped, for each reason that has any.
    pub fn left_wrapped(&self) -> impl Iterator<Item = LeftWrapped> + use<> {
        let left = WhyLeft::ALL.into_iter().zip(self.left);
        left.map(|(why, [files, bytes])| LeftWrapped { why, files, bytes })
            .filter(|it| it.files > 0)
    }

    /// Counts a file of this `size` that was unwrapped.
    pub(crate) fn add(&mut self, size: u64, totals: StreamTotals) {
        self.files += 1;
        self.wrapped_bytes = self.wrapped_bytes.saturating_add(size);
        self.inflated_bytes = self.inflated_bytes.saturating_add(totals.inflated_bytes);
        self.correction_bytes = self.correction_bytes.saturating_add(totals.correction_bytes);
    }

    pub(crate) fn leave(&mut self, why: WhyLeft, size: u64) {
        let [files, bytes] = &mut self.left[why as usize];
        *files += 1;
        *bytes += size;
    }

    /// In the order of their keys.
    fn counts(&mut self) -> impl Iterator<Item = &mut u64> {
        let Self { files, wrapped_bytes, inflated_bytes, correction_bytes, left } = self;
        let unwrapped = [files, wrapped_bytes, inflated_bytes, correction_bytes];
        unwrapped.into_iter().chain(left.as_flattened_mut())
    }

    pub(crate) fn encode(mut self) -> Vec<u8> {
        tally::encode((0..).zip(self.counts().map(|count| *count)))
    }

    /// Adds the counts of a tally. It is only a report, so one that cannot be read ends there.
    pub(crate) fn add_tally(&mut self, payload: &[u8]) {
        let _ = tally::decode(payload, |key, added| {
            if let Some(count) = self.counts().nth(key.try_into().unwrap_or(usize::MAX)) {
                *count = count.saturating_add(added);
            }
        });
    }
}
