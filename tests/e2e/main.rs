//! End-to-end tests of the `refrain` command, and of the library beneath it.

mod append;
mod attributes;
mod commands;
mod conflicts;
mod damage;
mod excludes;
mod failures;
mod fixtures;
mod hostile;
mod manual;
mod parse;
mod properties;
mod repair;
mod stat;
mod support;
mod tar_in;
mod tar_out;
mod trees;
