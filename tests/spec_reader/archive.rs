//! Sections 2, 10.1 and 11: reading a whole archive, with a full check.

use refrain_fixtures::model::Snapshot;

use crate::blocks::*;
use crate::fields::*;
use crate::snapshots::{Index, Record};
use crate::{segments, snapshots, tables::Tables, view::view};

pub fn read(file: &[u8]) -> Result<Vec<Snapshot>> {
    let tables = checked_tables(file)?;
    (1..=tables.snapshot).map(|snapshot| view(&tables.entries, snapshot)).collect()
}

/// The entries and contents of every snapshot, once all but the views has been checked.
pub fn checked_tables(file: &[u8]) -> Result<Tables> {
    check_header(file, 0)?;
    let (indexes, map) = snapshots::find(file)?;
    let tables = tables_of(file, &indexes, |offset, block| {
        must(block.kind != KEYS, "keys in an archive that is not encrypted")?;
        intact(file, offset, block.kind, block.length)
    })?;
    map.map_or(Ok(()), |map| map.check(file))?;
    Ok(tables)
}

/// `payload_of` gives that of the listed block at an offset.
pub fn tables_of<'p>(
    file: &[u8],
    indexes: &[Index],
    payload_of: impl Fn(u64, &Record) -> Result<Fields<'p>>,
) -> Result<Tables> {
    let (mut text, mut originals, mut spares) = (Vec::new(), Vec::new(), Vec::new());
    for index in indexes {
        let (mut offset, mut open) = (index.start, None);
        for block in &index.blocks {
            let payload = payload_of(offset, block)?;
            offset += 17 + block.length;
            match (block.kind, open.take()) {
                (LITERALS, Some((phrases, length))) => {
                    segments::decode(phrases, payload, length, &mut text)?;
                }
                (LITERALS, None) | (_, Some(_)) => {
                    return Err(Rejection::Damaged("half a segment"));
                }
                (PHRASES, None) => open = Some((payload, block.text)),
                (TABLE, None) => originals.push(payload.0),
                (SPARE_TABLE, None) => spares.push(payload.0),
                _skipped => {}
            }
        }
        must(open.is_none(), "half a segment")?;
        let added = &text[index.text_start as usize..];
        must(blake3::hash(added) == *index.digest, "a snapshot's digest is wrong")?;
    }
    must(originals == spares, "the spares differ from the tables")?;

    let mut tables = Tables::default();
    for payload in originals {
        tables.add(Fields(payload), &text)?;
    }
    must(tables.weight <= (256 << 20) + 128 * file.len() as u64, "the tables are too heavy")?;
    must(tables.snapshot == indexes.len() as u64, "the last table is not the last snapshot's")?;
    must(tables.position == text.len() as u64, "the contents do not end with the text")?;
    Ok(tables)
}
