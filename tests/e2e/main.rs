//! End-to-end tests of the `refrain` command, and of the library beneath it.

mod append;
mod attributes;
mod commands;
mod conflicts;
mod damage;
mod dates;
mod delta_bases;
mod diff;
mod disks;
mod encryption;
mod encryption_secrets;
mod excludes;
mod failures;
mod fixtures;
mod forgery;
mod git_members;
mod git_search;
mod git_stores;
mod gitignore;
mod grep;
mod grep_members;
mod hostile;
mod ignored_options;
mod in_place;
mod inputs;
mod labels;
mod levels;
mod library_packing;
mod library_reading;
mod manual;
mod member_formats;
mod member_limits;
mod member_paths;
mod member_properties;
mod originals;
mod pack_verify;
mod parse;
mod patch;
mod pieces;
mod properties;
mod quick_appends;
#[cfg(feature = "object-store")]
mod remote_credentials;
#[cfg(feature = "object-store")]
mod remote_pieces;
#[cfg(feature = "object-store")]
mod remote_reading;
#[cfg(feature = "object-store")]
mod remote_web;
#[cfg(feature = "object-store")]
mod remote_writing;
mod repack;
mod repair;
mod retention;
mod ssh_keys;
mod stat;
mod summaries;
mod support;
mod tar_in;
mod tar_oddities;
mod tar_options;
mod tar_out;
mod trees;
mod unwrap;
mod unwrap_batches;
mod unwrap_git;
mod unwrap_left;
mod unwrap_mirror;
