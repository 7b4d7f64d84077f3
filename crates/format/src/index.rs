//! The index and footer that end a snapshot.

use byteorder::{ByteOrder, LE};

use crate::block::{self, BlockKind};
use crate::error::{Result, ensure};
use crate::limits;
use crate::wire::{Cursor, put_varint, put_varints};

/// How a snapshot was made. Only `parity` bears on reading it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Settings {
    /// 0 for the sampled parser, 1 for the paper's.
    pub parser: u8,
    /// The level, 1 to 9.
    pub level: u8,
    /// The [`Codec`](crate::codec::Codec) asked for the literals.
    pub codec: u8,
    /// The memory allowed for tables and caches, in bytes.
    pub memory: u64,
    /// The paper's ε, or 0.
    pub epsilon: f64,
    /// Passes made over the text.
    pub passes: u64,
    /// Parity in hundredths of a percent. Unless 0, a parity trailer follows the last snapshot.
    pub parity: u16,
}

/// One block of a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Listed {
    /// Its kind.
    pub kind: BlockKind,
    /// The length of its payload.
    pub length: u32,
    /// How much text it covers, if it holds phrases; otherwise 0.
    pub text: u64,
}

/// What a snapshot holds before its index.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Index {
    /// The snapshot's number, from 1.
    pub snapshot: u64,
    /// Where the text that the snapshot adds starts.
    pub text_start: u64,
    /// The BLAKE3 digest of that text.
    pub digest: [u8; 32],
    /// Whether it was packed from the top of the archive's tree, as `.` is, not from named paths.
    pub is_from_top: bool,
    /// How it was made.
    pub settings: Settings,
    /// Its blocks, in order.
    pub blocks: Vec<Listed>,
}

/// The length of a footer, with its block header.
pub const FOOTER_LEN: u64 = block::HEADER_LEN as u64 + 4;

impl Index {
    /// The payload of an index block.
    pub fn encode(&self) -> Vec<u8> {
        let Settings { parser, level, codec, memory, epsilon, passes, parity } = self.settings;
        let mut payload = Vec::new();
        put_varints(&mut payload, [self.snapshot, self.text_start]);
        payload.extend(self.digest);
        payload.extend([self.is_from_top.into(), parser, level, codec]);
        put_varints(&mut payload, [memory, epsilon.to_bits(), passes, parity.into()]);
        put_varint(&mut payload, self.blocks.len() as u64);
        for block in &self.blocks {
            payload.push(block.kind.0);
            put_varint(&mut payload, block.length.into());
            if block.kind == BlockKind::PHRASES {
                put_varint(&mut payload, block.text);
            }
        }
        payload
    }

    /// Reads the index block at `offset`.
    pub fn decode(payload: &[u8], offset: u64) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let snapshot = cursor.bounded("a snapshot's number", limits::SNAPSHOTS)?;
        ensure(snapshot > 0, "a snapshot is numbered 0")?;
        let text_start = cursor.bounded("a snapshot's position", limits::POSITION)?;
        let digest = cursor.array()?;
        let is_from_top = cursor.bounded("an index's flag", 1)? == 1;
        let [parser, level, codec] = cursor.array()?;
        let settings = Settings {
            parser,
            level,
            codec,
            memory: cursor.varint()?,
            epsilon: f64::from_bits(cursor.varint()?),
            passes: cursor.varint()?,
            parity: cursor.bounded("the share of parity", 10_000)? as u16,
        };
        let count =
            cursor.bounded("an index's count of blocks", offset / block::HEADER_LEN as u64)?;
        let mut blocks = Vec::new();
        for _ in 0..count {
            let kind = BlockKind(cursor.byte()?);
            kind.check_supported()?;
            let length = cursor.bounded("a block's length", limits::PAYLOAD_BYTES)? as u32;
            let text = if kind == BlockKind::PHRASES {
                cursor.bounded("a segment's length", limits::SEGMENT_TEXT)?
            } else {
                0
            };
            blocks.push(Listed { kind, length, text });
        }
        cursor.finish()?;
        Ok(Self { snapshot, text_start, digest, is_from_top, settings, blocks })
    }

    /// Where the text that the snapshot adds ends.
    pub fn text_end(&self) -> u64 {
        self.text_start + self.blocks.iter().map(|block| block.text).sum::<u64>()
    }

    /// The length of the listed blocks, with their headers.
    pub fn listed_bytes(&self) -> u64 {
        self.blocks.iter().map(|listed| block::HEADER_LEN as u64 + u64::from(listed.length)).sum()
    }
}

/// The payload of the footer after an index whose payload has `index_length` bytes.
pub fn encode_footer(index_length: u32) -> [u8; 4] {
    let mut payload = [0; 4];
    LE::write_u32(&mut payload, index_length);
    payload
}

/// The length of the payload of the index before a footer.
pub fn decode_footer(payload: &[u8]) -> Result<u32> {
    let mut cursor = Cursor(payload);
    let length = LE::read_u32(cursor.take(4)?);
    cursor.finish()?;
    Ok(length)
}
