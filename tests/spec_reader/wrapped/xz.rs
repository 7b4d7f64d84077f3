//! Section 18.17: `XZ`.

use std::io::Read;

use liblzma::read::XzEncoder;
use liblzma::stream::{Filters, LzmaOptions, MatchFinder, Mode, Stream};

use super::output::Output;
use crate::content::Content;
use crate::fields::*;

pub fn rebuild(
    [mut frame, mut blocks]: [Fields; 2],
    [plain]: [&Content; 1],
    out: &mut Output,
) -> Result<()> {
    let mut plain = Fields(&plain.bytes);
    while !blocks.0.is_empty() {
        let text = plain.take(blocks.varint(u64::MAX)?)?;
        let [effort, dictionary, properties, count] = [(); 4].map(|()| blocks.u8().map(u32::from));
        let (effort, dictionary, properties, count) =
            (effort? as usize, dictionary?, properties?, count?);
        if effort > 8 {
            return Err(Rejection::NeedsNewer);
        }
        let (lc, lp, pb) = (properties % 9, properties / 9 % 5, properties / 45);
        must(
            dictionary <= 28 && lc + lp <= 4 && pb <= 4 && count <= 3,
            "a block's settings are out of range",
        )?;
        out.note(format!("xz: effort {effort}"));
        let finder = [MatchFinder::HashChain3, MatchFinder::HashChain4, MatchFinder::BinaryTree4];
        let mut options = LzmaOptions::new();
        options
            .mode(if effort < 4 { Mode::Fast } else { Mode::Normal })
            .match_finder(finder[[0, 1, 1, 1, 2, 2, 2, 2, 2][effort]])
            .nice_len([128, 128, 273, 273, 16, 32, 64, 192, 273][effort])
            .depth([4, 8, 24, 48, 0, 0, 0, 0, 512][effort])
            .dict_size((2 + dictionary % 2) << (dictionary / 2 + 11))
            .literal_context_bits(lc)
            .literal_position_bits(lp)
            .position_bits(pb);
        let mut filters = Filters::new();
        for _ in 0..count {
            let (id, properties) = (blocks.u8()?, blocks.bytes(4)?);
            out.note(format!("xz: filter {id}"));
            let add = [
                Filters::delta_properties,
                Filters::x86_properties,
                Filters::powerpc_properties,
                Filters::ia64_properties,
                Filters::arm_properties,
                Filters::arm_thumb_properties,
                Filters::sparc_properties,
                Filters::arm64_properties,
                Filters::riscv_properties,
            ];
            add[usize::from(id) - 3](&mut filters, &properties).unwrap();
        }
        let (stream, mut chunks) =
            (Stream::new_raw_encoder(filters.lzma2(&options)).unwrap(), Vec::new());
        XzEncoder::new_stream(text, stream).read_to_end(&mut chunks).unwrap();
        out.put(&frame.bytes(u64::MAX)?)?;
        out.put(&chunks)?;
    }
    out.put(frame.rest())?;
    plain.used_up()
}
