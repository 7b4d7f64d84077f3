//! Section 18.14: `GIT_TABLES`.

use super::git_index::{be32, fanout, offsets, sorted};
use super::git_store::{hex, objects_of, present};
use super::output::Output;
use crate::content::{Content, StoredObject};
use crate::fields::*;

#[derive(Clone, Copy, Default)]
struct Candidate {
    number: usize,
    label: usize,
    offset: usize,
    crc: usize,
}

struct Members<'a> {
    list: Vec<Candidate>,
    objects: Vec<&'a StoredObject>,
    /// The index of the member with each rank.
    by_rank: Vec<usize>,
}

pub fn rebuild(
    [selection, mut frame, mut corrections]: [Fields; 3],
    parts: &[&Content],
    out: &mut Output,
) -> Result<()> {
    let members = members(selection, parts, out)?;
    out.put(&frame.bytes(u64::MAX)?)?;
    while !frame.0.is_empty() {
        let code = frame.u8()?;
        out.note(format!("tables: table {}", code / 2));
        let mut table = members.table(code / 2)?;
        if code % 2 == 1 {
            out.note(if code < 16 { "tables: a correction" } else { "tables: rows by number" });
            let mut places = Vec::from_iter(0..table.len());
            if code >= 16 {
                let row = table.len() / members.list.len().max(1);
                places.sort_by_key(|place| members.list[members.by_rank[place / row]].number);
            }
            for place in places {
                table[place] ^= corrections.u8()?;
            }
        }
        out.put(&[table, frame.bytes(u64::MAX)?].concat())?;
    }
    corrections.used_up()
}

fn members<'a>(
    mut selection: Fields,
    parts: &[&'a Content],
    out: &mut Output,
) -> Result<Members<'a>> {
    let (store, packs) =
        parts.split_first().ok_or(Rejection::Damaged("a git file has no store"))?;
    let store = objects_of(store)?;
    out.note(format!("tables: {} packs", packs.len().min(2)));
    let mut candidates = Vec::new();
    for pack in packs {
        let label = selection.varint(u32::MAX.into())? as usize;
        for (number, place) in
            pack.entries.as_ref().ok_or(Rejection::Damaged("an index has no pack"))?
        {
            let crc = crc(&pack.bytes[place.clone()]) as usize;
            candidates.push(Candidate { number: *number, label, offset: place.start, crc });
        }
    }
    if packs.is_empty() {
        candidates
            .extend((0..store.len()).map(|number| Candidate { number, ..Candidate::default() }));
    }
    must(candidates.len() as u64 <= STREAMS, "an index has too many candidates")?;
    let (mut list, mut rest) = (Vec::new(), &candidates[..]);
    while !selection.0.is_empty() {
        let passed = selection.varint(rest.len() as u64)? as usize;
        let taken = selection.varint((rest.len() - passed) as u64)? as usize;
        must(taken > 0, "no members are taken")?;
        list.extend(&rest[passed..passed + taken]);
        rest = &rest[passed + taken..];
    }
    let objects: Vec<_> =
        list.iter().map(|it: &Candidate| present(store, it.number)).collect::<Result<_>>()?;
    let by_rank = sorted(&Vec::from_iter(objects.iter().map(|it| &it.id[..])), out);
    Ok(Members { list, objects, by_rank })
}

impl Members<'_> {
    fn rank(&self, index: usize) -> usize {
        self.by_rank.iter().take_while(|&&other| other != index).count()
    }

    fn table(&self, code: u8) -> Result<Vec<u8>> {
        let rows = |row: &dyn Fn(usize) -> Vec<u8>| {
            self.by_rank.iter().flat_map(|&index| row(index)).collect()
        };
        Ok(match code {
            0 => fanout(&Vec::from_iter(self.objects.iter().map(|it| &it.id[..]))),
            1 => rows(&|index| self.objects[index].id.clone()),
            2 => rows(&|index| be32(self.list[index].crc).into()),
            3 => offsets(self.by_rank.iter().map(|&index| self.list[index].offset)),
            4 => {
                rows(&|index| [self.list[index].label, self.list[index].offset].map(be32).concat())
            }
            5 => (0..self.list.len()).flat_map(|index| be32(self.rank(index))).collect(),
            6 | 7 => {
                let commits = self.commits();
                rows(&|index| commits[index][usize::from(code) - 6].clone())
            }
            8 | 9 => rows(&|_| vec![0; 4 << (code - 8)]),
            _ => return Err(Rejection::Damaged("an unknown table")),
        })
    }

    /// Each member's rows of the tables 6 and 7.
    fn commits(&self) -> Vec<[Vec<u8>; 2]> {
        let (mut rows, mut generations) = (Vec::new(), vec![(0, 0u64); self.list.len()]);
        for (index, StoredObject { id, data, .. }) in self.objects.iter().enumerate() {
            let mut lines = data.split_inclusive(|&byte| byte == b'\n').peekable();
            let tree = lines.next().and_then(|line| id_line(line, "tree "));
            let Some(tree) =
                tree.filter(|it| it.len() == 2 * id.len() && length(data) <= HELD_BYTES)
            else {
                rows.push([vec![0; id.len() + 16], vec![0; 4]]);
                continue;
            };
            let member =
                |id| self.by_rank.iter().copied().find(|&it| hex(&self.objects[it].id) == id);
            let parents =
                std::iter::from_fn(|| lines.next_if(|line| id_line(line, "parent ").is_some()));
            let parents =
                Vec::from_iter(parents.map(|line| id_line(line, "parent ").and_then(member)));
            let committer = lines
                .take_while(|line| *line != b"\n")
                .find(|line| line.starts_with(b"committer "));
            let time = committer.and_then(time).unwrap_or(0);
            let known = Vec::from_iter(parents.iter().flatten().map(|&parent| generations[parent]));
            let level = known.iter().map(|it| it.0).max().unwrap_or(0) + 1;
            let date = known.iter().map(|it| it.1).max().unwrap_or(0).saturating_add(1).max(time);
            generations[index] = (level, date);

            let parent =
                |at| parents.get(at).copied().flatten().map_or(0x7000_0000, |it| self.rank(it));
            let fields =
                [parent(0), parent(1), 4 * level + (time >> 32) as usize % 4, time as usize];
            let tree =
                (0..id.len()).map(|at| u8::from_str_radix(&tree[2 * at..][..2], 16).unwrap());
            rows.push([
                tree.chain(fields.map(be32).concat()).collect(),
                be32((date - time) as usize).into(),
            ]);
        }
        rows
    }
}

fn id_line<'l>(line: &'l [u8], word: &str) -> Option<&'l str> {
    let digits = str::from_utf8(line).ok()?.strip_prefix(word)?.strip_suffix('\n')?;
    let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    (matches!(digits.len(), 40 | 64) && digits.bytes().all(is_digit)).then_some(digits)
}

fn time(line: &[u8]) -> Option<u64> {
    let after = line[line.iter().rposition(|&byte| byte == b'>')? + 1..].strip_prefix(b" ")?;
    let digits = after.iter().map_while(|&byte| char::from(byte).to_digit(10));
    Some(digits.fold(0, |time: u64, digit| time.wrapping_mul(10).wrapping_add(digit.into())))
}
