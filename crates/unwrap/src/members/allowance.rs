//! The limit on what looking inside one file may decompress.

use crate::error::{Error, Result};
use crate::limits::{EXPANSION, OPENED_BYTES};

/// What one file, with all that is nested in it, may still expand to.
#[derive(Clone, Copy)]
pub struct Allowance(u64);

impl Allowance {
    pub const UNLIMITED: Self = Self(u64::MAX);

    /// That of a file of this `size`. A caller's `cap` on output can raise it.
    pub fn new(size: u64, cap: Option<u64>) -> Self {
        let limit = size.saturating_mul(EXPANSION).saturating_add(OPENED_BYTES);
        Self(limit.max(cap.unwrap_or(0)))
    }

    pub(crate) fn left(self) -> u64 {
        self.0
    }

    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.0 = self.0.checked_sub(bytes).ok_or(Error::OverAllowance)?;
        Ok(())
    }
}
