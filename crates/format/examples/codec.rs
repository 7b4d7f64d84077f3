//! The codecs by themselves, from standard input to standard output, for `bench/run literals`.
//!
//! `codec literals` takes an archive and gives its literals. `codec bwt THREADS` and `codec ppmd`
//! code their input in blocks, and `codec decode THREADS` undoes that.

use std::error::Error;
use std::io::{Read, Write, stdin, stdout};

use refrain_format::block::{BlockKind, HEADER_LEN, Header};
use refrain_format::codec::Method;
use refrain_format::literals::Literals;
use refrain_format::{header, stream};

/// The block of level 7.
const BLOCK: usize = 16 << 20;
const PPMD: Method = Method::Ppmd { order: 20, mebibytes: 192 };

type Outcome = Result<(), Box<dyn Error>>;

fn encode(input: &[u8], method: Method) -> Outcome {
    let mut offset = 0;
    for block in input.chunks(BLOCK) {
        let mut payload = Vec::new();
        stream::put(&mut payload, block, method)?;
        stdout().write_all(&Header::new(BlockKind::LITERALS, &payload)?.encode(offset))?;
        stdout().write_all(&payload)?;
        offset += (HEADER_LEN + payload.len()) as u64;
    }
    Ok(())
}

fn decode(input: &[u8], mut offset: usize, threads: usize) -> Outcome {
    let mut out = Vec::new();
    while offset < input.len() {
        let header = Header::decode(&input[offset..], offset as u64)?;
        let place = offset + HEADER_LEN..offset + HEADER_LEN + header.length as usize;
        offset = place.end;
        if header.kind == BlockKind::LITERALS {
            let literals = Literals::from_payload(input.get(place).ok_or("the input is cut off")?)?;
            literals.decode_prefix(literals.count(), threads, &mut out)?;
            stdout().write_all(&out)?;
        }
    }
    Ok(())
}

fn main() -> Outcome {
    let mut arguments = std::env::args().skip(1);
    let command = arguments.next().unwrap_or_default();
    let threads = arguments.next().map_or(Ok(1), |count| count.parse())?;
    let mut input = Vec::new();
    stdin().read_to_end(&mut input)?;
    match &command[..] {
        "literals" => decode(&input, header::LEN, threads),
        "decode" => decode(&input, 0, threads),
        "bwt" => encode(&input, Method::Bwt { threads }),
        "ppmd" => encode(&input, PPMD),
        _ => Err("usage: codec literals|bwt|ppmd|decode [THREADS] < INPUT > OUTPUT".into()),
    }
}
