//! A zip's headers, after PKWARE's APPNOTE, and what each is expected to be.

use byteorder::{ByteOrder, LE};

use crate::arena::Reader;
use crate::error::{Result, ensure};

pub const ZIP_MEMBER: &[u8; 4] = b"PK\x03\x04";
pub const ZIP_END: &[u8; 4] = b"PK\x05\x06";
pub const LOCAL_BYTES: usize = 30;
pub const CENTRAL_BYTES: usize = 46;
const CENTRAL: &[u8; 4] = b"PK\x01\x02";
const DESCRIPTOR: &[u8; 4] = b"PK\x07\x08";
const LONGEST_DESCRIPTOR: usize = 24;
pub const DEFLATED: u16 = 8;

/// The bits of a member's code. The low ones give the form of its descriptor.
pub const DESCRIPTOR_MASK: u8 = 7;
pub const IS_DEFLATED: u8 = 8;
pub const HAS_GAP: u8 = 16;
pub const DESCRIPTOR_FORMS: u8 = 4;

/// The fields of a member's headers that follow from its data.
#[derive(Clone, Copy)]
pub struct Sums {
    pub crc: u32,
    pub stored_bytes: u64,
    pub plain_bytes: u64,
}

impl Sums {
    /// The CRC and the sizes as headers have them.
    fn fields(self) -> Vec<u8> {
        [self.crc, narrow(self.stored_bytes), narrow(self.plain_bytes)]
            .map(u32::to_le_bytes)
            .concat()
    }

    /// Forms 1 and 2 have short sizes and 3 and 4 long ones; the even ones have a signature.
    pub fn descriptor(self, form: u8) -> Vec<u8> {
        let sizes = [self.stored_bytes, self.plain_bytes].map(u64::to_le_bytes).concat();
        let fields = match form {
            0 => return Vec::new(),
            1 | 2 => self.fields(),
            _ => [&self.crc.to_le_bytes()[..], &sizes].concat(),
        };
        if form.is_multiple_of(2) { [DESCRIPTOR, &fields[..]].concat() } else { fields }
    }
}

fn narrow(value: u64) -> u32 {
    value.try_into().unwrap_or(u32::MAX)
}

pub fn field(header: &[u8], offset: usize) -> usize {
    LE::read_u16(&header[offset..]).into()
}

/// The name of a local header, and all that follows it.
pub fn name_and_extra(local: &[u8]) -> (&[u8], &[u8]) {
    let rest = &local[LOCAL_BYTES..];
    rest.split_at(field(local, 26).min(rest.len()))
}

/// The name and the extra fields of a central header.
pub fn central_name_and_extra(central: &[u8]) -> (&[u8], &[u8]) {
    let rest = &central[CENTRAL_BYTES..];
    let (name, rest) = rest.split_at(field(central, 28).min(rest.len()));
    (name, &rest[..field(central, 30).min(rest.len())])
}

/// The data of the first of the `extra` fields that has this `id`.
pub fn extra_field(mut extra: &[u8], id: usize) -> Option<&[u8]> {
    while extra.len() >= 4 {
        let (data, rest) = extra[4..].split_at(field(extra, 2).min(extra.len() - 4));
        if field(extra, 0) == id {
            return Some(data);
        }
        extra = rest;
    }
    None
}

pub fn read_local(input: &mut Reader) -> Result<&[u8]> {
    read_header(input, ZIP_MEMBER, LOCAL_BYTES, &[26, 28])
}

pub fn read_central(input: &mut Reader) -> Result<&[u8]> {
    read_header(input, CENTRAL, CENTRAL_BYTES, &[28, 30, 32])
}

/// Reads any descriptor that ends by `next`, and gives its form.
pub fn read_descriptor(input: &mut Reader, sums: Sums, next: u64) -> Result<u8> {
    let space = (next - input.position()).min(LONGEST_DESCRIPTOR as u64) as usize;
    if space == 0 {
        return Ok(0);
    }
    let after = &input.peek(space)?[..space];
    let is_there = |&form: &u8| after.starts_with(&sums.descriptor(form));
    let form = (1..=DESCRIPTOR_FORMS).rev().find(is_there).unwrap_or(0);
    input.take(sums.descriptor(form).len())?;
    Ok(form)
}

/// `lengths` are the offsets of the fields that say how much follows the `fixed` bytes.
fn read_header<'r>(
    input: &'r mut Reader,
    signature: &[u8],
    fixed: usize,
    lengths: &[usize],
) -> Result<&'r [u8]> {
    let start = input.peek(fixed)?;
    ensure(start.len() >= fixed && start.starts_with(signature), "a header of a zip is missing")?;
    let rest: usize = lengths.iter().map(|&offset| field(start, offset)).sum();
    input.take(fixed + rest)
}

/// The header that stands before the first.
pub fn first_local() -> Vec<u8> {
    [&ZIP_MEMBER[..], &[0; LOCAL_BYTES - 4]].concat()
}

pub fn first_central() -> Vec<u8> {
    [&CENTRAL[..], &[0; CENTRAL_BYTES - 4]].concat()
}

pub fn expected_local(previous: &[u8], name: &[u8], code: u8, sums: Sums) -> Vec<u8> {
    let mut header = [&previous[..LOCAL_BYTES], name, name_and_extra(previous).1].concat();
    LE::write_u16(&mut header[8..], if code & IS_DEFLATED == 0 { 0 } else { DEFLATED });
    match code & DESCRIPTOR_MASK {
        0 => header[14..26].copy_from_slice(&sums.fields()),
        _ => header[14..26].fill(0),
    }
    LE::write_u16(&mut header[26..], name.len() as u16);
    header
}

/// `offset` is that of the `local` header, as the directory counts it.
pub fn expected_central(previous: &[u8], local: &[u8], sums: Sums, offset: u64) -> Vec<u8> {
    let (name, extra) = name_and_extra(local);
    let tail = previous.get(CENTRAL_BYTES + field(previous, 28)..).unwrap_or_default();
    let mut header = [&previous[..CENTRAL_BYTES], name, tail].concat();
    header[6..16].copy_from_slice(&local[4..14]);
    header[16..28].copy_from_slice(&sums.fields());
    LE::write_u16(&mut header[28..], name.len() as u16);
    LE::write_u32(&mut header[42..], narrow(offset));
    // Info-ZIP starts both extra fields with the time of the last change.
    let has_time = |extra: &[u8]| extra.len() >= 9 && extra.starts_with(b"UT");
    if has_time(extra) && has_time(tail) {
        header[CENTRAL_BYTES + name.len()..][5..9].copy_from_slice(&extra[5..9]);
    }
    header
}
