//! Making an entry of a zip's member, after PKWARE's APPNOTE and Info-ZIP's list of extra fields.
//! Where a zip says nothing, the mode is the one that bsdtar shows.

use std::borrow::Cow;

use byteorder::{ByteOrder, LE};
use refrain_format::entry::{Entry, EntryKind, Owner, Time};

use super::headers::{central_name_and_extra, extra_field, field, name_and_extra};

/// The systems that a zip may be made on.
const DOS: u8 = 0;
const UNIX: u8 = 3;
const MACOS: u8 = 19;

const IS_UTF8: usize = 1 << 11;
const DOS_READ_ONLY: u32 = 1;
const DOS_FOLDER: u32 = 0x10;

/// The ids of extra fields.
const TIMES: usize = 0x5455;
const OLD_UNIX: usize = 0x5855;
const UNICODE_PATH: usize = 0x7075;
const SHORT_OWNER: usize = 0x7855;
const OWNER: usize = 0x7875;

/// The characters of code page 437 from 128 on.
const CODE_PAGE_437: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";

pub fn describe(central: &[u8], local: &[u8]) -> Entry {
    let (name, central_extra) = central_name_and_extra(central);
    // A local field has more than its twin in the directory.
    let extra =
        |id| extra_field(name_and_extra(local).1, id).or_else(|| extra_field(central_extra, id));
    let system = central[5];
    let mut path = decode_name(name, field(central, 8) & IS_UTF8 != 0, extra(UNICODE_PATH));
    if system == DOS && path.contains(&b'\\') && !path.contains(&b'/') {
        path = path.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect();
    }
    let (kind, mode) = kind_and_mode(system, LE::read_u32(&central[38..]), path.ends_with(b"/"));
    let seconds = match (extra(TIMES), extra(OLD_UNIX)) {
        (Some([flags, time @ ..]), _) if flags & 1 != 0 && time.len() >= 4 => {
            LE::read_u32(time).into()
        }
        (_, Some(times)) if times.len() >= 8 => LE::read_u32(&times[4..]).into(),
        _ => dos_time(field(central, 14) as i64, field(central, 12) as i64),
    };
    let short_ids = |ids: &[u8]| Some([field(ids.get(..4)?, 0), field(ids, 2)].map(|id| id as u32));
    let ids = extra(OWNER)
        .and_then(long_ids)
        .or_else(|| short_ids(extra(SHORT_OWNER)?))
        .or_else(|| short_ids(extra(OLD_UNIX)?.get(8..)?));
    let owner = ids.map(|[uid, gid]| Owner { uid, gid, ..Owner::default() }.into());
    Entry { mode, mtime: Time { seconds, nanoseconds: 0 }, owner, ..Entry::bare(path, kind) }
}

fn decode_name<'a>(name: &'a [u8], is_utf8: bool, unicode: Option<&'a [u8]>) -> Cow<'a, [u8]> {
    // The field holds only for the name whose CRC it has.
    if let Some((&[1, a, b, c, d], path @ [_, ..])) = unicode.and_then(<[u8]>::split_first_chunk)
        && [a, b, c, d] == crc32fast::hash(name).to_le_bytes()
    {
        return path.into();
    }
    // Many programs write UTF-8 without saying so, and code page 437 hardly ever looks like it.
    if is_utf8 || str::from_utf8(name).is_ok() {
        return name.into();
    }
    let high = |byte: u8| CODE_PAGE_437.chars().nth(byte.checked_sub(128)?.into());
    String::from_iter(name.iter().map(|&byte| high(byte).unwrap_or(byte.into())))
        .into_bytes()
        .into()
}

fn kind_and_mode(system: u8, attributes: u32, has_slash: bool) -> (EntryKind, u16) {
    let mode = match system {
        UNIX | MACOS => attributes >> 16,
        DOS => {
            let mode = if attributes & DOS_FOLDER != 0 { 0o40775 } else { 0o100664 };
            if attributes & DOS_READ_ONLY != 0 { mode & !0o222 } else { mode }
        }
        _ => 0,
    };
    let mode = if mode == 0 { 0o664 } else { mode as u16 };
    match mode >> 12 {
        0o04 => (EntryKind::Directory, mode & 0o7777),
        _ if has_slash => (EntryKind::Directory, mode & 0o7777 | 0o111),
        0o12 => (EntryKind::Symlink(Box::default()), mode & 0o7777),
        // A zip that was made from a pipe has the pipe's mode.
        _ => (EntryKind::File(None), mode & 0o7777),
    }
}

/// The user and the group in a field that gives each a length.
fn long_ids(field: &[u8]) -> Option<[u32; 2]> {
    let mut rest = field.strip_prefix(&[1])?;
    let mut id = || {
        let length = usize::from(*rest.split_off_first()?);
        let bytes = rest.split_off(..length).filter(|bytes| (1..=8).contains(&bytes.len()))?;
        LE::read_uint(bytes, length).try_into().ok()
    };
    Some([id()?, id()?])
}

/// A zip has the time on its maker's clock and no zone, so it is taken for UTC. A field that is out
/// of its range carries over, as that of the date 0 does.
fn dos_time(date: i64, time: i64) -> i64 {
    // Years start in March here, so that a leap day is the last of its year.
    let months = (1980 + (date >> 9)) * 12 + (date >> 5 & 15) - 3;
    let (year, month) = (months / 12, months % 12);
    let days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5;
    let days = days + (date & 31) - DAYS_TO_1970;
    ((days * 24 + (time >> 11)) * 60 + (time >> 5 & 63)) * 60 + (time & 31) * 2
}

/// What [`dos_time`] would count for the first day of 1970.
const DAYS_TO_1970: i64 = 719_469;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dos_times_are_those_that_date_gives() {
        let date = |year: i64, month: i64, day: i64| (year - 1980) << 9 | month << 5 | day;
        assert_eq!(dos_time(date(1980, 1, 1), 0), 315_532_800);
        assert_eq!(dos_time(date(2024, 2, 29), 23 << 11 | 59 << 5 | 29), 1_709_251_198);
        assert_eq!(dos_time(date(2100, 3, 1), 0), 4_107_542_400);
        assert_eq!(dos_time(0, 0), 312_768_000);
    }

    #[test]
    fn code_page_437_has_a_character_for_each_byte() {
        assert_eq!(CODE_PAGE_437.chars().count(), 128);
        assert_eq!(decode_name(b"\x80a\xe1\xff", false, None), "Çaß\u{a0}".as_bytes());
    }
}
