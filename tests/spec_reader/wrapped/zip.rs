//! Section 18.4: `ZIP`.

use super::edits::{edit, name};
use super::output::Output;
use super::pieces::deflate;
use crate::content::Content;
use crate::fields::*;

struct Member {
    local: Vec<u8>,
    sums: Vec<u8>,
    start: u64,
}

pub fn rebuild(
    [codes, mut names, mut edits, mut streams]: [Fields; 4],
    parts: &[&Content],
    out: &mut Output,
) -> Result<()> {
    must(codes.0.len() == parts.len(), "a recipe has the wrong number of parts")?;
    let mut local = [&b"PK\x03\x04"[..], &[0; 26]].concat();
    let mut member_name = Vec::new();
    let mut members = Vec::new();
    for (&code, part) in codes.0.iter().zip(parts) {
        let part = &part.bytes;
        let (form, is_deflated, has_gap) = (code % 8, code & 8 != 0, code & 16 != 0);
        must(form <= 4 && code < 32, "an unknown code of a zip member")?;
        out.note(format!("zip: form {form}"));
        out.note(if is_deflated { "zip: deflated" } else { "zip: stored" });
        out.note_if(part.is_empty(), "zip: an empty member");
        if has_gap {
            out.note("zip: a gap");
            out.put(&edits.bytes(u64::MAX)?)?;
        }
        let data = if is_deflated { deflate(&mut streams, part, out)? } else { part.clone() };
        let wide_sums = [crc(part), length(&data), length(part)];
        let sums = wide_sums.map(clamped_u32).concat();

        member_name = name(&mut names, &member_name)?;
        let mut expected = [&local[..30], &member_name, name_and_extra(&local).1].concat();
        set_u16(&mut expected, 8, if is_deflated { 8 } else { 0 });
        expected[14..26].copy_from_slice(if form == 0 { &sums } else { &[0; 12] });
        set_u16(&mut expected, 26, member_name.len());
        local = edit(&mut edits, expected, out)?;
        must(local.len() >= 30, "a local header is too short")?;

        let start = length(&out.bytes);
        out.put(&local)?;
        out.put(&data)?;
        if form == 2 || form == 4 {
            out.put(b"PK\x07\x08")?;
        }
        if form == 1 || form == 2 {
            out.put(&sums)?;
        } else if form == 3 || form == 4 {
            out.put(&sums[..4])?;
            out.put(&wide_sums[1].to_le_bytes())?;
            out.put(&wide_sums[2].to_le_bytes())?;
        }
        members.push(Member { local: local.clone(), sums, start });
    }
    directory(&members, &mut edits, out)?;
    out.put(edits.rest())?;
    names.used_up()?;
    streams.used_up()
}

fn directory(members: &[Member], edits: &mut Fields, out: &mut Output) -> Result<()> {
    let gap = edits.bytes(u64::MAX)?;
    out.note_if(!gap.is_empty(), "zip: a gap before the directory");
    out.put(&gap)?;
    let prefix = edits.varint(u64::MAX)?;
    out.note_if(prefix > 0, "zip: a prefix");
    let mut central = [&b"PK\x01\x02"[..], &[0; 42]].concat();
    let mut next = 0usize;
    for _ in members {
        let step = edits.zigzag()?;
        out.note_if(step != 0, "zip: a directory out of order");
        let index = next.checked_add_signed(step as isize).filter(|&i| i < members.len());
        let index = index.ok_or(Rejection::Damaged("no such zip member"))?;
        next = index + 1;
        let Member { local, sums, start } = &members[index];
        let (name, extra) = name_and_extra(local);
        out.note_if(name.len() < u16_at(local, 26), "zip: a local header ends in its name");

        let tail = central.get(46 + u16_at(&central, 28)..);
        out.note_if(tail.is_none(), "zip: a central header ends in its name");
        let tail = tail.unwrap_or_default();
        let mut expected = [&central[..46], name, tail].concat();
        expected[6..16].copy_from_slice(&local[4..14]);
        expected[16..28].copy_from_slice(sums);
        set_u16(&mut expected, 28, name.len());
        let offset = start.wrapping_sub(prefix);
        out.note_if(offset > 0xffff_ffff, "zip: an offset over 32 bits");
        expected[42..46].copy_from_slice(&clamped_u32(offset));
        if [tail, extra].iter().all(|field| field.len() >= 9 && field.starts_with(b"\x55\x54")) {
            out.note("zip: a time from the extra");
            expected[46 + name.len()..][5..9].copy_from_slice(&extra[5..9]);
        }
        central = edit(edits, expected, out)?;
        must(central.len() >= 46, "a central header is too short")?;
        out.put(&central)?;
    }
    Ok(())
}

fn name_and_extra(local: &[u8]) -> (&[u8], &[u8]) {
    local[30..].split_at(u16_at(local, 26).min(local.len() - 30))
}

fn clamped_u32(n: u64) -> [u8; 4] {
    (n.min(0xffff_ffff) as u32).to_le_bytes()
}

fn u16_at(header: &[u8], at: usize) -> usize {
    u16::from_le_bytes([header[at], header[at + 1]]).into()
}

fn set_u16(header: &mut [u8], at: usize, value: usize) {
    header[at..at + 2].copy_from_slice(&(value as u16).to_le_bytes());
}
