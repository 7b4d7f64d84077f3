//! Whole streams, through the public interface and through the reader that follows the spec.

#[path = "../../../../fixtures/generator/src/data.rs"]
mod data;
#[path = "../../../../fixtures/generator/src/deflate.rs"]
mod fixtures;
#[path = "../../../../tests/spec_reader/deflate/mod.rs"]
mod spec_reader;

mod encoders;
mod hostile;
mod made_by_hand;
mod trip;
