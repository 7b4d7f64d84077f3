//! What stands for the encoder in a build without it.

use super::settings::Settings;
use crate::arena::Span;
use crate::error::{Error, Result};

pub fn encode(_: &Settings, _: &Span, _: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    Err(Error::NoCodec)
}
