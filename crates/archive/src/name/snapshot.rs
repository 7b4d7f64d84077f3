//! The ways of naming a snapshot.

/// Whether `name` is a whole number, and so cannot be a label.
pub fn is_snapshot_number(name: &str) -> bool {
    let name = name.trim();
    let digits = name.strip_prefix(['-', '+']).unwrap_or(name);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}
