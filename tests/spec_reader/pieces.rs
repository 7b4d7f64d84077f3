//! Sections 22 and 10.10: an archive in pieces, and the details of its snapshots.

use std::fs;
use std::path::Path;

use refrain_fixtures::pieces;

use crate::archive::read;
use crate::blocks::*;
use crate::fields::*;
use crate::notes::payloads;
use crate::parity::Map;

/// What a later record may say of a piece.
struct Piece {
    id: Vec<u8>,
    /// `covered`, `length`, `tail` and `record`.
    link: [u64; 4],
    /// `length`, `size` and `trailer`.
    copy: [u64; 3],
    tail: Vec<u8>,
}

/// The body of the archive in `folder`, and how many copies and links were checked.
fn body(folder: &Path) -> Result<(Vec<u8>, usize, usize)> {
    let file = |number: u64| fs::read(folder.join(format!("{number:08}.rfp"))).ok();
    let hint = fs::read_to_string(folder.join("first")).unwrap();
    let first = hint.strip_suffix(".rfp\n").unwrap().parse().unwrap();
    let (mut body, mut pieces, mut copies, mut links) = (Vec::new(), Vec::<Piece>::new(), 0, 0);
    for (number, file) in (first..).map_while(|number| Some((number, file(number)?))) {
        let map = Map::at_end(&file);
        map.as_ref().map_or(Ok(()), |map| map.check(&file))?;
        let (end, share) = map.map_or((length(&file), 0), |map| (map.body, map.share));
        let record_bytes = intact(&file, end - 21, FOOTER, 4)?.fixed(4)?;
        let offset = end - 21 - 17 - record_bytes;
        let record = &mut intact(&file, offset, PIECE_RECORD, record_bytes)?;
        let [place @ .., tail, parity] = varints::<6>(record)?;
        must(place == [number, first, length(&body), offset] && parity == share, "a stray piece")?;
        let (id, previous) = (record.take(16)?, record.take(16)?);
        must(pieces.last().is_none_or(|last| last.id == previous), "a foreign piece")?;
        let stretch = &file[..offset as usize];
        must(blake3::hash(&[previous, stretch].concat()).as_bytes().starts_with(id), "another id")?;

        let mut earlier = &pieces[..];
        let copied = record.varint(u64::MAX)?;
        for _ in 0..copied {
            let piece = earlier.split_off_last().unwrap();
            must(
                varints(record)? == piece.copy && record.bytes(POSITION)? == piece.tail,
                "a wrong copy",
            )?;
            copies += 1;
        }
        for _ in 0..record.varint(u64::MAX)? {
            let piece = earlier.last().unwrap();
            must(record.take(16)? == piece.id && varints(record)? == piece.link, "a wrong link")?;
            earlier = &earlier[..earlier.len() - piece.link[0] as usize];
            links += 1;
        }
        record.used_up()?;
        must(earlier.is_empty(), "the links of a short archive stop early")?;
        body.extend(stretch);
        pieces.push(Piece {
            id: id.into(),
            link: [1 + copied, offset, tail, record_bytes],
            copy: [offset, length(&file), length(&file) - end],
            tail: stretch[(offset - tail) as usize..].into(),
        });
    }
    Ok((body, copies, links))
}

fn varints<const N: usize>(fields: &mut Fields) -> Result<[u64; N]> {
    let mut numbers = [0; N];
    for number in &mut numbers {
        *number = fields.varint(POSITION)?;
    }
    Ok(numbers)
}

#[test]
fn pieces_and_details_are_as_defined() {
    let fresh = tempfile::tempdir().unwrap();
    pieces::make(fresh.path());
    for folder in [&pieces::path(), fresh.path()] {
        let (body, copies, links) = body(folder).unwrap();
        assert!(copies > 3 && links > 3);
        // The last snapshot has no parity, so the body is an archive by itself.
        assert!(read(&body).unwrap() == pieces::snapshots());
        let details = payloads(&body, DETAILS).into_iter().map(|mut payload| {
            assert_eq!(varints(&mut payload), Ok([0, 0]));
            (payload.zigzag().unwrap(), payload.zigzag().unwrap() as i32)
        });
        assert_eq!(Vec::from_iter(details), Vec::from_iter((0..8).map(pieces::date)));
    }
}
