//! JSON that carries any name without loss and cannot steer a terminal.

use std::ffi::OsStr;
use std::io::{self, Write};

use base64::Engine;
use refrain_archive::{escape, name_to_bytes};
use serde::Serialize;
use serde_json::{Serializer, Value};

/// Sets `key` to `name`. A name that is not UTF-8 is escaped there, and `KEY_base64` has its bytes.
pub fn set_name(object: &mut Value, key: &str, name: impl AsRef<OsStr>) {
    let name = name.as_ref();
    object[key] = name.to_str().map_or_else(|| escape(name).to_string(), String::from).into();
    if name.to_str().is_none() {
        object[format!("{key}_base64")] =
            base64::engine::general_purpose::STANDARD.encode(name_to_bytes(name)).into();
    }
}

/// Writes `value` on one line.
pub fn write_line(out: &mut impl Write, value: &Value) -> io::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut *out, AsciiOnly))?;
    out.write_all(b"\n")
}

/// JSON itself requires escapes only below U+0020, and terminals obey some characters above it.
struct AsciiOnly;

impl serde_json::ser::Formatter for AsciiOnly {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        if fragment.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(fragment.as_bytes());
        }
        fragment.encode_utf16().try_for_each(|unit| {
            if unit < 0x7f { out.write_all(&[unit as u8]) } else { write!(out, "\\u{unit:04x}") }
        })
    }
}
