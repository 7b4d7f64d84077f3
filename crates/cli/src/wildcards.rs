//! Wildcards in the arguments that name files on disk, where no shell has expanded them. Those in
//! other arguments, such as `--exclude`, are meant for the paths in an archive.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use refrain_archive::escape;

use crate::failure::Failure;
use crate::sys::expand_wildcards;

pub fn expand_all(paths: &mut Vec<PathBuf>) -> Result<(), Failure> {
    for typed in std::mem::take(paths) {
        match expand_wildcards(&typed) {
            None => paths.push(typed),
            Some(none) if none.is_empty() => {
                return Err(Failure::Other(format!("no file matches {}", escape(&typed))));
            }
            Some(matches) => paths.extend(matches),
        }
    }
    Ok(())
}

/// Parses an argument that names one file.
pub fn one_file() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|typed| match expand_wildcards(&typed).as_deref() {
        None => Ok(typed),
        Some([only]) => Ok(only.clone()),
        Some(matches) => Err(format!("it must match one file, and matches {}", matches.len())),
    })
}
