//! liblzma's encoder, which is checked against known answers before it is trusted.

use std::sync::OnceLock;

use liblzma::stream::{self, Action, Filters, LzmaOptions, PRESET_EXTREME, Status, Stream};

use super::settings::{EFFORTS, FILTERS, Filter, Settings};
use crate::arena::{Reader, Span};
use crate::error::{Error, Result};

/// The text goes in so much at a time, wherever it lies. It takes a fraction of a second.
const STEP: usize = 64 << 10;

/// The CRC-32 of what [`sample`] gives with each effort, and then with each filter at effort 0.
const KNOWN_ANSWERS: [u32; 18] = [
    0x1e7e_d809,
    0xa504_ebaa,
    0x79cc_9878,
    0x8c03_b8bb,
    0xbcbc_6dba,
    0x0908_ceb5,
    0xb6fd_e568,
    0x8870_8b16,
    0xe5a1_7f50,
    0x0ba6_0586,
    0x4065_e26b,
    0x86c1_c017,
    0x1400_c6de,
    0x1acc_c313,
    0x40be_02fe,
    0xd076_b0cf,
    0x1158_abdf,
    0x4a2b_309a,
];

/// Gives `each` the LZMA2 chunks of `plain`, as they are made, and often nothing meanwhile.
pub fn encode(
    settings: &Settings,
    plain: &Span,
    each: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    static VERDICTS: [OnceLock<Result<()>>; KNOWN_ANSWERS.len()] = [const { OnceLock::new() }; _];
    let filters =
        settings.filters.iter().map(|it| EFFORTS.len() + usize::from(it.id - FILTERS.start()));
    for question in filters.chain([settings.effort.into()]) {
        VERDICTS[question].get_or_init(|| check(question, KNOWN_ANSWERS[question])).clone()?;
    }
    let (mut encoder, mut plain) = (Encoder::new(settings)?, Reader::new(plain.clone()));
    while plain.left() > STEP as u64 {
        encoder.run(plain.take(STEP)?, Action::Run, each)?;
    }
    encoder.run(plain.take(plain.left() as usize)?, Action::Finish, each)
}

struct Encoder {
    stream: Stream,
    buffer: Vec<u8>,
}

impl Encoder {
    fn new(settings: &Settings) -> Result<Self> {
        let (preset, is_extreme) = EFFORTS[usize::from(settings.effort)];
        let mut options =
            LzmaOptions::new_preset(preset | if is_extreme { PRESET_EXTREME } else { 0 })?;
        let [lc, lp, pb] = settings.lc_lp_pb();
        options.dict_size(settings.dictionary_bytes());
        options.literal_context_bits(lc).literal_position_bits(lp).position_bits(pb);
        let mut filters = Filters::new();
        for Filter { id, properties } in &settings.filters {
            match id {
                3 => filters.delta_properties(properties),
                4 => filters.x86_properties(properties),
                5 => filters.powerpc_properties(properties),
                6 => filters.ia64_properties(properties),
                7 => filters.arm_properties(properties),
                8 => filters.arm_thumb_properties(properties),
                9 => filters.sparc_properties(properties),
                10 => filters.arm64_properties(properties),
                _ => filters.riscv_properties(properties),
            }?;
        }
        Ok(Self {
            stream: Stream::new_raw_encoder(filters.lzma2(&options))?,
            buffer: Vec::with_capacity(STEP),
        })
    }

    fn run(
        &mut self,
        mut text: &[u8],
        action: Action,
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        loop {
            let before = self.stream.total_in();
            self.buffer.clear();
            let status = self.stream.process_vec(text, &mut self.buffer, action)?;
            text = &text[(self.stream.total_in() - before) as usize..];
            each(&self.buffer)?;
            if status == Status::StreamEnd || text.is_empty() && matches!(action, Action::Run) {
                return Ok(());
            }
        }
    }
}

impl From<stream::Error> for Error {
    fn from(error: stream::Error) -> Self {
        if error == stream::Error::Mem {
            Self::OutOfMemory
        } else {
            Self::Invalid(error.to_string())
        }
    }
}

/// Bytes that every filter finds branches in, and then edited copies, on which the efforts differ.
fn sample() -> Vec<u8> {
    let mut random = blake3::Hasher::new().update(b"refrain: xz").finalize_xof();
    let mut next = || {
        let mut four = [0; 4];
        random.fill(&mut four);
        u32::from_le_bytes(four) as usize
    };
    const OPCODES: [u8; 16] =
        [0, 0, 0, 0xff, 0xe8, 0xeb, 0x48, 1, 0x40, 0xf0, 0xf8, 0x94, 0xef, 0x50, 0x10, 0x17];
    let mut text = Vec::from_iter((0..6000).map(|_| OPCODES[next() % OPCODES.len()]));
    text.extend((0..6000).map(|_| b"ab"[next() % 2]));
    while text.len() < 24_000 {
        let start = next() % (text.len() - 300);
        text.extend_from_within(start..start + (300 >> (next() % 6)));
        text.push(next() as u8);
    }
    text
}

fn answer(question: usize) -> Result<u32> {
    let filter = question.checked_sub(EFFORTS.len()).map(|index| Filter {
        id: FILTERS.start() + index as u8,
        properties: if index == 0 { vec![3] } else { Vec::new() },
    });
    let effort = if filter.is_some() { 0 } else { question as u8 };
    let mut settings = Settings::new(8, Vec::from_iter(filter))?;
    settings.effort = effort;
    let mut crc = crc32fast::Hasher::new();
    Encoder::new(&settings)?.run(&sample(), Action::Finish, &mut |bytes| {
        crc.update(bytes);
        Ok(())
    })?;
    Ok(crc.finalize())
}

fn check(question: usize, known_answer: u32) -> Result<()> {
    if answer(question)? == known_answer { Ok(()) } else { Err(Error::EncoderDrift) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_encoder_gives_the_known_answers_and_they_tell_all_settings_apart() {
        let answers: [u32; 18] = std::array::from_fn(|question| answer(question).unwrap());
        assert_eq!(answers, KNOWN_ANSWERS, "{answers:#x?}");
        assert_eq!(std::collections::BTreeSet::from(answers).len(), answers.len());
        assert_eq!(check(6, KNOWN_ANSWERS[5]), Err(Error::EncoderDrift));
    }
}
