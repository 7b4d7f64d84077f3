//! Which names Windows cannot hold, or would take for something else.

use std::collections::HashMap;
use std::io;

use refrain_core::name;

use super::utf16::from_wtf8;

/// In 16-bit units, on NTFS, ReFS and FAT alike.
const LONGEST_NAME: usize = 255;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadName {
    #[error("Windows has no name for bytes that are not UTF-8")]
    NotUnicode,
    #[error("Windows allows no {0:?} in a name")]
    Character(char),
    #[error("Windows allows no name of over {LONGEST_NAME} characters")]
    TooLong,
    #[error("Windows drops a dot or a space from the end of a name")]
    Ending,
    #[error("Windows takes {0} for a device")]
    Device(String),
    #[error("Windows may take {0} for the short alias of another name")]
    ShortAlias(String),
    #[error("Windows takes {0} for {1}, which differs only in case")]
    Case(String, String),
    #[error("its target starts at a root, and would lead elsewhere on Windows")]
    RootedTarget,
    #[error("its target would mean something else: {0}")]
    Target(Box<BadName>),
}

impl From<BadName> for io::Error {
    fn from(bad: BadName) -> Self {
        Self::new(io::ErrorKind::InvalidFilename, bad)
    }
}

/// The units of `name`, unless no file on Windows can have it. Those characters include the ones
/// that make a path, a drive, a share or a stream of a name.
pub fn check_characters(name: &[u8]) -> Result<Vec<u16>, BadName> {
    if let Some(&byte) = name.iter().find(|byte| **byte < 32 || br#"<>:"/\|?*"#.contains(byte)) {
        return Err(BadName::Character(byte.into()));
    }
    from_wtf8(name).ok_or(BadName::NotUnicode)
}

/// Fails also for a name that could be written, but that other programs could not use.
pub fn check_name(name: &[u8]) -> Result<(), BadName> {
    if check_characters(name)?.len() > LONGEST_NAME {
        return Err(BadName::TooLong);
    }
    if matches!(name, [.., b'.' | b' ']) {
        return Err(BadName::Ending);
    }
    let stem = name.split(|&byte| byte == b'.').next().unwrap_or_default();
    let stem = String::from_utf8_lossy(stem.trim_ascii_end()).to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    let is_port = port.is_some_and(|it| it.chars().count() == 1 && "0123456789¹²³".contains(it));
    if is_port || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem) {
        return Err(BadName::Device(stem));
    }
    Ok(())
}

/// Whether `name` has the form of the 8.3 aliases that Windows makes, such as `PROGRA~1`.
fn is_like_short_alias(name: &[u8]) -> bool {
    let Ok(name) = str::from_utf8(name) else { return false };
    let (stem, extension) = name.split_once('.').unwrap_or((name, ""));
    let Some((start, number)) = stem.rsplit_once('~') else { return false };
    !start.is_empty()
        && matches!(number.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit))
        && stem.chars().count() <= 8
        && extension.chars().count() <= 3
        && !extension.contains('.')
        && !name.contains([' ', '+', ',', ';', '=', '[', ']'])
}

/// Fails unless a symbolic link with this target would lead to the same path as on Unix.
pub fn check_target(target: &[u8]) -> Result<(), BadName> {
    if target.starts_with(b"/") {
        return Err(BadName::RootedTarget);
    }
    let mut names = target.split(|&byte| byte == b'/').filter(|it| !matches!(*it, b"." | b".."));
    names.try_for_each(check_new).map_err(|bad| BadName::Target(bad.into()))
}

fn check_new(name: &[u8]) -> Result<(), BadName> {
    check_name(name)?;
    match is_like_short_alias(name) {
        true => Err(BadName::ShortAlias(name::show(name).to_string())),
        false => Ok(()),
    }
}

/// `path` in capitals. NTFS pairs letters one to one, and only those that take one 16-bit unit.
pub fn fold_case(path: &[u8]) -> Vec<u8> {
    let capital = |letter: char| {
        let paired = letter.to_uppercase().next().filter(|it| it.to_lowercase().eq([letter]));
        paired.filter(|_| letter.len_utf16() == 1).unwrap_or(letter)
    };
    let mut folded = Vec::with_capacity(path.len());
    for chunk in path.utf8_chunks() {
        folded.extend(String::from_iter(chunk.valid().chars().map(capital)).bytes());
        folded.extend(chunk.invalid());
    }
    folded
}

/// The paths that are to be restored together, and the folders above them, by their capitals.
#[derive(Default)]
pub struct NewPaths(HashMap<Vec<u8>, Box<[u8]>>);

impl NewPaths {
    /// Adds `path`, unless it cannot be written beside the others under just that name.
    pub fn admit(&mut self, path: &[u8]) -> Result<(), BadName> {
        let mut new = Vec::new();
        for own in name::ancestors(path).chain([path]).rev() {
            let folded = fold_case(own);
            match self.0.get(&folded) {
                Some(known) if **known == *own => break,
                Some(known) => {
                    let [own, known] = [own, known].map(|it| name::show(it).to_string());
                    return Err(BadName::Case(own, known));
                }
                None => check_new(name::split(own).1)?,
            }
            new.push((folded, own.into()));
        }
        self.0.extend(new);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admit(path: impl AsRef<[u8]>) -> Result<(), BadName> {
        NewPaths::default().admit(path.as_ref())
    }

    #[test]
    fn a_name_with_another_meaning_is_refused_at_any_depth() {
        let device = |name: &str| BadName::Device(name.into());
        let alias = |name: &str| BadName::ShortAlias(name.into());
        for (name, why) in [
            ("a:b", BadName::Character(':')),
            ("C:", BadName::Character(':')),
            (r"..\up", BadName::Character('\\')),
            (r"\\server\share", BadName::Character('\\')),
            ("why?", BadName::Character('?')),
            ("a\tb", BadName::Character('\t')),
            ("dot.", BadName::Ending),
            ("space ", BadName::Ending),
            ("...", BadName::Ending),
            ("CON", device("CON")),
            ("aux.c", device("AUX")),
            ("Nul .tar.gz", device("NUL")),
            ("com1", device("COM1")),
            ("lpt².txt", device("LPT²")),
            ("conout$", device("CONOUT$")),
            ("git~1", alias("git~1")),
            ("LO3F2A~1.TXT", alias("LO3F2A~1.TXT")),
            ("PROGR~12", alias("PROGR~12")),
            (&"a".repeat(256), BadName::TooLong),
        ] {
            for path in [name.into(), format!("a/{name}"), format!("{name}/b")] {
                assert_eq!(admit(&path).err().as_ref(), Some(&why), "{path}");
            }
        }
        assert_eq!(admit(b"caf\xe9"), Err(BadName::NotUnicode));
    }

    #[test]
    fn a_name_that_only_resembles_those_is_admitted() {
        let names = "console com com10 a.con .gitignore ~1 a~ a~0 a~b notes.~1~ a~1.json \
                     longname~1 a~1.b.c 1.0~1 é日🦀 a'b;c=[d]";
        for name in names.split(' ').chain([" a", "a b~1", &"日".repeat(255)]) {
            assert_eq!(admit(name), Ok(()), "{name}");
        }
    }

    #[test]
    fn of_names_that_differ_only_in_case_the_first_is_admitted() {
        let mut paths = NewPaths::default();
        let mut admit = |path: &str| paths.admit(path.as_bytes()).err();
        let case = |own: &str, known: &str| Some(BadName::Case(own.into(), known.into()));
        for path in ["Docs/a", "Docs/b", "Docs", "É", "SS", "ß", "I", "ı", "other/A"] {
            assert_eq!(admit(path), None, "{path}");
        }
        assert_eq!(admit("Docs/A"), case("Docs/A", "Docs/a"));
        assert_eq!(admit("docs/c"), case("docs", "Docs"));
        assert_eq!(admit("é"), case("é", "É"));
        // A path that is refused takes no name from another.
        assert_eq!([admit("X/CON").is_some(), admit("x/a").is_some()], [true, false]);
    }

    #[test]
    fn a_link_may_only_have_a_relative_target_of_good_names() {
        assert_eq!(check_target(b"../.././a/b/"), Ok(()));
        for target in ["/etc", "//server/share", "C:/a", r"..\a", "a/NUL", "GIT~1/config"] {
            assert!(check_target(target.as_bytes()).is_err(), "{target}");
        }
    }
}
