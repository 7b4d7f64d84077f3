//! Compresses standard input with one of two encoders that have no program of their own, for
//! `bench/run deflate`.
//!
//! ```sh
//! cargo run --release -p refrain-deflate --example gzip -- zlib-rs|miniz LEVEL < FILE > FILE.gz
//! ```

use std::error::Error;
use std::io::{Read, Write, stdin, stdout};

const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [encoder, level] = arguments.as_slice() else {
        return Err("name an encoder and a level".into());
    };
    let level: u8 = level.parse()?;
    let mut text = Vec::new();
    stdin().read_to_end(&mut text)?;
    let deflated = match encoder.as_str() {
        "miniz" => miniz_oxide::deflate::compress_to_vec(&text, level),
        "zlib-rs" => {
            let config = zlib_rs::DeflateConfig {
                window_bits: -15,
                ..zlib_rs::DeflateConfig::new(level.into())
            };
            let mut room = vec![0; zlib_rs::compress_bound(text.len())];
            match zlib_rs::compress_slice(&mut room, &text, config) {
                (deflated, zlib_rs::ReturnCode::Ok) => deflated.to_vec(),
                (_, code) => return Err(format!("zlib-rs failed: {code:?}").into()),
            }
        }
        _ => return Err("the encoders are zlib-rs and miniz".into()),
    };
    let trailer = [zlib_rs::crc32::crc32(0, &text), text.len() as u32].map(u32::to_le_bytes);
    Ok(stdout().write_all(&[&HEADER[..], &deflated, trailer.as_flattened()].concat())?)
}
