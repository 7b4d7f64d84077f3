//! The user's globs: those that leave paths out, and those that take them back in.
//!
//! The last glob that matches a path decides. A path that none matches shares its folder's fate.
//! In a folder that is left out, only a later glob with a `/` in it can take a path back, as
//! `build/keep` does after `build`; the walk goes into such a folder only if one might.

use std::path::Path;

use super::options::Rule;
use crate::name;
use crate::name::glob::{self, Globs, Wildcards};
use crate::report::Result;

/// Whether the globs keep a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GlobOutcome {
    Kept,
    LeftOut,
    /// A folder that the rule with this number leaves out, except for what later rules include
    /// again.
    KeptInPart(usize),
}

/// The rule that a compiled glob came from, and what a match does.
#[derive(Clone, Copy)]
struct GlobAction {
    rule: usize,
    effect: Effect,
    is_for_folders: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Excludes,
    Includes {
        names_folder: bool,
    },
    /// The glob matches a folder on the way to what its rule includes, so the walk must enter it.
    LeadsIn,
}

struct Compiled {
    globs: Globs,
    actions: Vec<GlobAction>,
}

pub struct Excludes {
    stored: Compiled,
    /// A glob that starts with `/` may also mean a path from the root of the file system.
    absolute: Compiled,
}

impl Excludes {
    pub fn new(rules: &[Rule]) -> Result<Self> {
        let [mut stored, mut absolute] = [const { Vec::new() }; 2];
        for (number, rule) in rules.iter().enumerate().filter(|(_, rule)| !rule.glob.is_empty()) {
            let typed = with_slashes(&rule.glob);
            let glob = typed.trim_end_matches('/');
            let action = GlobAction {
                rule: number,
                effect: match rule.includes {
                    true => Effect::Includes { names_folder: glob.contains('/') },
                    false => Effect::Excludes,
                },
                is_for_folders: typed.ends_with('/'),
            };
            let from_top = glob.strip_prefix("./").or(glob.strip_prefix('/'));
            match from_top {
                Some(glob) => add(&mut stored, "", glob, action),
                None => add(&mut stored, "**/", glob, action),
            }
            if Path::new(glob).has_root() {
                add(&mut absolute, "", glob, action);
                if let Some(real) = through_links(glob).filter(|real| real != glob) {
                    add(&mut absolute, "", &real, action);
                }
            }
        }
        Ok(Self { stored: Compiled::new(stored)?, absolute: Compiled::new(absolute)? })
    }

    /// Whether [`evaluate`](Self::evaluate) has any use for paths on disk.
    pub fn looks_at_the_disk(&self) -> bool {
        !self.absolute.globs.is_empty()
    }

    /// Evaluates the path `stored`, given the outcome for its `folder`. `on_disk` has its absolute
    /// paths.
    pub fn evaluate(
        &self,
        folder: GlobOutcome,
        stored: &[u8],
        on_disk: &[Vec<u8>],
        is_folder: bool,
    ) -> GlobOutcome {
        if self.stored.globs.is_empty() || folder == GlobOutcome::LeftOut {
            return folder;
        }
        let mut matches = self.stored.matches(stored);
        matches.extend(on_disk.iter().flat_map(|path| self.absolute.matches(path)));
        matches.retain(|action| is_folder || !action.is_for_folders);
        let inherited = if let GlobOutcome::KeptInPart(rule) = folder { Some(rule) } else { None };
        let decides = |action: &&GlobAction| match (action.effect, inherited) {
            (Effect::LeadsIn, _) => false,
            (_, None) => true,
            (Effect::Excludes, Some(rule)) => action.rule > rule,
            (Effect::Includes { names_folder }, Some(rule)) => names_folder && action.rule > rule,
        };
        let excluded_by = match matches.iter().filter(decides).max_by_key(|action| action.rule) {
            Some(last) => (last.effect == Effect::Excludes).then_some(last.rule),
            None => inherited,
        };
        let Some(rule) = excluded_by else { return GlobOutcome::Kept };
        let leads_in = |action: &GlobAction| action.effect == Effect::LeadsIn && action.rule > rule;
        if matches.iter().any(leads_in) {
            GlobOutcome::KeptInPart(rule)
        } else {
            GlobOutcome::LeftOut
        }
    }

    /// Evaluates a path that no walk led to, by evaluating each folder above it first.
    pub fn evaluate_from_top(
        &self,
        stored: &[u8],
        on_disk: impl Fn(&[u8]) -> Vec<Vec<u8>>,
        is_folder: bool,
    ) -> GlobOutcome {
        if self.stored.globs.is_empty() || stored.is_empty() {
            return GlobOutcome::Kept;
        }
        let folder = name::ancestors(stored).fold(GlobOutcome::Kept, |above, folder| {
            self.evaluate(above, folder, &on_disk(folder), true)
        });
        self.evaluate(folder, stored, &on_disk(stored), is_folder)
    }
}

impl Compiled {
    fn new(globs: Vec<(String, GlobAction)>) -> Result<Self> {
        Ok(Self {
            globs: Globs::new(globs.iter().map(|(glob, _)| &glob[..]), Wildcards::WithinNames)?,
            actions: globs.into_iter().map(|(_, action)| action).collect(),
        })
    }

    fn matches(&self, path: &[u8]) -> Vec<GlobAction> {
        self.globs.matches(path).into_iter().map(|number| self.actions[number]).collect()
    }
}

fn with_slashes(path: &str) -> String {
    String::from_utf8_lossy(&name::typed(Path::new(path))).into()
}

/// Adds `glob` after `prefix` and, if it takes paths back, the globs of the folders on its way.
fn add(globs: &mut Vec<(String, GlobAction)>, prefix: &str, glob: &str, action: GlobAction) {
    globs.push((format!("{prefix}{glob}"), action));
    if action.effect == Effect::Excludes {
        return;
    }
    let leads_in = GlobAction { effect: Effect::LeadsIn, is_for_folders: true, ..action };
    let above = glob.match_indices('/').map(|(slash, _)| &glob[..slash]);
    for folder in above.chain(glob.ends_with("/**").then_some(glob)) {
        // Cutting at a slash within braces leaves them open, so close them.
        let open = folder.matches('{').count().saturating_sub(folder.matches('}').count());
        let folder = format!("{prefix}{folder}{}", "}".repeat(open));
        if Globs::new([&folder[..]], Wildcards::WithinNames).is_ok() {
            globs.push((folder, leads_in));
        }
    }
}

/// An absolute glob, with the links resolved in as many of its leading folders as exist.
fn through_links(glob: &str) -> Option<String> {
    glob.rmatch_indices('/').find_map(|(slash, _)| {
        let real = Path::new(&glob[..slash]).canonicalize().ok()?;
        Some(glob::literal(with_slashes(real.to_str()?).trim_end_matches('/')) + &glob[slash..])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Those of the `files` that the lines of `list` keep.
    fn kept(list: &str, files: &str) -> String {
        let rule = |line: &str| Rule {
            glob: line.trim_start_matches('!').into(),
            includes: line.starts_with('!'),
        };
        let excludes = Excludes::new(&list.split(' ').map(rule).collect::<Vec<_>>()).unwrap();
        let is_kept = |file: &&str| {
            excludes.evaluate_from_top(file.as_bytes(), |_| Vec::new(), false) == GlobOutcome::Kept
        };
        files.split(' ').filter(is_kept).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_last_glob_that_matches_decides() {
        assert_eq!(kept("*.log !k*.log", "a.log k.log d/k.log a.c"), "k.log d/k.log a.c");
        assert_eq!(kept("!k.log *.log", "k.log a.c"), "a.c");
        assert_eq!(kept("* !*/ !*.c", "a.c a.o d/b.c d/b.o"), "a.c d/b.c");
    }

    #[test]
    fn only_a_later_glob_with_a_slash_reaches_into_a_folder_that_is_left_out() {
        let files = "p/b/k p/b/x p/b/d/k p/b/d/x.md";
        assert_eq!(kept("b/ !b/k !*.md", files), "p/b/k");
        assert_eq!(kept("b/ !b/d", files), "p/b/d/k p/b/d/x.md");
        assert_eq!(kept("b/ !b/d *.md", files), "p/b/d/k");
        assert_eq!(kept("b/ !/p/b/**/k", files), "p/b/k p/b/d/k");
        assert_eq!(kept("b/ !**/k", files), "p/b/k p/b/d/k");
        assert_eq!(kept("b/ !b/{d/k,x}", files), "p/b/x p/b/d/k");
        assert_eq!(kept("!b/k b/", files), "");
    }
}
