//! How a patch spells paths.

use super::super::pair::Pair;

/// The old name and the new.
pub fn names(pair: &Pair) -> [String; 2] {
    [("a/", pair.old), ("b/", pair.new)]
        .map(|(prefix, entry)| entry.map_or("/dev/null".into(), |_| quoted(prefix, pair.path)))
}

/// A path as both programs read it: in C's quotes, unless it is printable ASCII without spaces.
pub fn quoted(prefix: &str, path: &[u8]) -> String {
    let mut text = String::from(prefix);
    for &byte in path {
        match byte {
            b'"' | b'\\' => text.extend(['\\', byte.into()]),
            b' '..=b'~' => text.push(byte.into()),
            _ => text += &format!("\\{byte:03o}"),
        }
    }
    if text.contains([' ', '\\']) { format!("\"{text}\"") } else { text }
}
