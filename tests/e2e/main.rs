//! End-to-end tests of the `refrain` command, and of the library beneath it.

mod append;
mod attributes;
mod commands;
mod conflicts;
mod damage;
mod disks;
mod excludes;
mod failures;
mod fixtures;
mod gitignore;
mod hostile;
mod inputs;
mod library_packing;
mod library_reading;
mod manual;
mod originals;
mod parse;
mod properties;
mod repair;
mod stat;
mod support;
mod tar_in;
mod tar_oddities;
mod tar_options;
mod tar_out;
mod trees;
