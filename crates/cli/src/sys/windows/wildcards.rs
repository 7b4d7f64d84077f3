//! Wildcards in the names of files, which Windows' shells leave to each program.

use std::path::{Path, PathBuf};

use refrain_archive::Remote;

/// No name on Windows has a `*` or a `?`, so they are always wildcards. Brackets never are.
pub fn expand_wildcards(typed: &Path) -> Option<Vec<PathBuf>> {
    let text = typed.to_str().filter(|text| !text.starts_with(r"\\?\"))?;
    if !text.contains(['*', '?']) || Remote::is_url(typed) {
        return None;
    }
    // By custom, `*.*` also matches a name with no dot.
    let text = text.strip_suffix("*.*").map_or(text.into(), |start| format!("{start}*"));
    let options = glob::MatchOptions { case_sensitive: false, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&text.replace('[', "[[]"), options).into_iter().flatten();
    // A folder that cannot be listed is kept, so that its failure is reported.
    Some(matches.map(|found| found.unwrap_or_else(|unread| unread.path().into())).collect())
}
