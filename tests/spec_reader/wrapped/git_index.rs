//! Section 18.8: `GIT_INDEX` and `GIT_REVERSE_INDEX`.

use super::git_pack::width_and_ids;
use super::output::Output;
use crate::content::Content;
use crate::fields::*;

pub fn index([mut frame]: [Fields; 1], [ids, pack]: [&Content; 2], out: &mut Output) -> Result<()> {
    let (width, ids) = width_and_ids(&mut frame, ids)?;
    out.note(format!("index: width {width}"));
    let objects = pack.objects.as_ref().ok_or(Rejection::Damaged("an index has no pack"))?;
    must(objects.len() == ids.len(), "an index and its pack differ in their counts")?;
    let sorted = sorted(&ids, out);

    out.put(b"\xff\x74\x4f\x63\0\0\0\x02")?;
    out.put(&fanout(&ids))?;
    for &i in &sorted {
        out.put(ids[i])?;
    }
    for &i in &sorted {
        out.put(&be32(crc(&pack.bytes[objects[i].clone()]) as usize))?;
    }
    out.put(&offsets(sorted.iter().map(|&i| objects[i].start)))?;
    out.put(frame.rest())
}

pub fn reverse_index(
    [mut frame]: [Fields; 1],
    [ids]: [&Content; 1],
    out: &mut Output,
) -> Result<()> {
    let (width, ids) = width_and_ids(&mut frame, ids)?;
    out.note(format!("reverse index: width {width}"));
    let mut places = vec![[0; 4]; ids.len()];
    for (place, number) in sorted(&ids, out).into_iter().enumerate() {
        places[number] = be32(place);
    }
    out.put(frame.take(12)?)?;
    out.put(places.as_flattened())?;
    out.put(frame.rest())
}

pub fn fanout(ids: &[&[u8]]) -> Vec<u8> {
    (0..=255).flat_map(|value| be32(ids.iter().filter(|id| id[0] <= value).count())).collect()
}

pub fn offsets(all: impl Iterator<Item = usize>) -> Vec<u8> {
    let (mut small, mut large) = (Vec::new(), Vec::new());
    for offset in all {
        small.push(be32(if offset < 1 << 31 { offset } else { (1 << 31) + large.len() }));
        large.extend((offset >= 1 << 31).then_some((offset as u64).to_be_bytes()));
    }
    [small.as_flattened(), large.as_flattened()].concat()
}

/// The numbers of the ids, in their sorted order.
pub fn sorted(ids: &[&[u8]], out: &mut Output) -> Vec<usize> {
    let mut numbers: Vec<_> = (0..ids.len()).collect();
    numbers.sort_by_key(|&number| (ids[number], number));
    let has_equals = numbers.windows(2).any(|pair| ids[pair[0]] == ids[pair[1]]);
    out.note_if(has_equals, "index: equal ids");
    numbers
}

pub fn be32(n: usize) -> [u8; 4] {
    (n as u32).to_be_bytes()
}
