use crate::{Error, Result};
pub fn encode(raw: &[u8]) -> Vec<u8> {
    raw.to_vec()
}
pub fn decode(_: &[u8], _: usize, _: usize, _: &mut Vec<u8>) -> Result<()> {
    Err(Error::Truncated)
}
