//! What a caller wants opened.

use std::ops::Range;

pub trait Reach {
    /// Whether the file or folder with this path in these snapshots is to be opened.
    fn opens(&self, path: &[u8], snapshots: &Range<u64>) -> bool;

    /// What has been typed after `container!/`. A git repository has members only for those, since
    /// each starts with a revision.
    fn typed_inside(&self, container: &[u8]) -> Vec<Vec<u8>>;
}
