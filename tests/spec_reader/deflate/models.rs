//! Section 19.2: the models.

#[derive(Clone, Copy, PartialEq)]
pub enum Parse {
    Literals,
    Greedy,
    Lazy,
    Backward,
    Weighing,
    OneTable,
    TwoTables,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Walk {
    Plain,
    InThrees,
    WithTriple,
    Hopping,
}

pub type Hash = fn(u32) -> u32;

pub struct Model {
    pub hash: Hash,
    pub parse: Parse,
    pub walk: Walk,
    pub good: usize,
    pub lazy: usize,
    pub ahead: usize,
    pub nice: usize,
    pub depth: usize,
    pub indexed: Option<usize>,
    pub tail: usize,
    pub restarts: bool,
    pub first_reach: usize,
    pub reach: usize,
    pub first_source: usize,
    pub shortest: usize,
    pub shortest_reach: usize,
    pub block_tokens: usize,
    pub sorts_ties: bool,
}

fn shifted(v: u32, shift: u32) -> u32 {
    let [a, b, c, _] = v.to_le_bytes().map(u32::from);
    a << (2 * shift) ^ b << shift ^ c
}

fn crc(v: u32) -> u32 {
    let step = |crc: u32, _| if crc & 1 == 1 { crc >> 1 ^ 0x82f6_3b78 } else { crc >> 1 };
    (0..32).fold(v & 0xff_ffff, step) & 0x7fff
}

pub fn triple(v: u32) -> u32 {
    (v & 0xff_ffff).wrapping_mul(0x1e35_a7bd) >> 17
}

/// One of models 1 to 9.
fn like(number: usize) -> Model {
    let row = number - 1;
    let is_greedy = number <= 3;
    Model {
        hash: |v| shifted(v, 5) & 0x7fff,
        parse: if is_greedy { Parse::Greedy } else { Parse::Lazy },
        walk: Walk::Plain,
        good: [0, 0, 0, 4, 8, 8, 8, 32, 32][row],
        lazy: [0, 0, 0, 4, 16, 16, 32, 128, 258][row],
        ahead: 0,
        nice: [8, 16, 32, 16, 32, 128, 128, 258, 258][row],
        depth: [4, 8, 32, 16, 32, 128, 256, 1024, 4096][row],
        indexed: [4, 5, 6].get(row).copied(),
        tail: 0,
        restarts: false,
        first_reach: 32_506,
        reach: 32_505,
        first_source: 1,
        shortest: 3,
        shortest_reach: if is_greedy { 32_768 } else { 4096 },
        block_tokens: 16_383,
        sorts_ties: false,
    }
}

fn zlib_ng(row: usize) -> Model {
    let hash: Hash = |v| v.wrapping_mul(0x9e37_79b1) >> 16;
    let model = Model { hash, shortest: 4, shortest_reach: 32_768, ..like(row + 1) };
    match row {
        0..=3 => Model {
            parse: Parse::Greedy,
            nice: [8, 8, 16, 32][row],
            depth: [1, 4, 6, 24][row],
            indexed: Some([3, 4, 96, 192][row]),
            tail: [0, 1, 1, 1][row],
            block_tokens: if row == 0 { 1 << 21 } else { model.block_tokens },
            ..model
        },
        4 | 5 => Model { parse: Parse::Backward, indexed: Some(256), tail: 1, ..model },
        _ => model,
    }
}

impl Model {
    pub fn numbered(number: u8) -> Self {
        let n = usize::from(number);
        match n {
            0 => Self { parse: Parse::Literals, ..like(6) },
            1..=9 => like(n),
            10..=18 => {
                Self { hash: |v| shifted(v, 6) & 0xffff, block_tokens: 32_767, ..like(n - 9) }
            }
            19..=27 => Self {
                hash: |v| v.wrapping_mul(66_521).wrapping_add(66_521) >> 16 & 0x7fff,
                ..like(n - 18)
            },
            28 | 29 => Self { hash: crc, ..like([6, 9][n - 28]) },
            30..=37 => zlib_ng(n - 30),
            38 => Self { walk: Walk::Hopping, shortest_reach: 32_768, ..like(9) },
            39..=44 | 57 | 58 => Self {
                shortest_reach: 4096,
                hash: |v| v.wrapping_mul(0x1e35_a7bd) >> 15,
                good: 258,
                first_reach: 32_768,
                reach: 32_768,
                first_source: 0,
                shortest: 4,
                block_tokens: 16_384,
                sorts_ties: true,
                ..like(if n <= 44 { n - 39 + 4 } else { n - 57 + 2 })
            },
            45..=50 => Self {
                walk: Walk::InThrees,
                good: 32,
                lazy: 128,
                nice: 258,
                depth: [16, 32, 128, 256, 512, 768][n - 45],
                first_reach: 32_510,
                reach: 32_510,
                shortest_reach: 8191,
                block_tokens: 1 << 21,
                sorts_ties: true,
                ..like(n - 45 + 4)
            },
            51..=55 => Self {
                hash: |v| v.wrapping_mul(0x1e35_a7bd) >> 16,
                parse: Parse::Weighing,
                ahead: [1, 1, 1, 2, 2][n - 51],
                walk: Walk::WithTriple,
                nice: [30, 65, 130, 258, 258][n - 51],
                depth: [16, 35, 100, 300, 600][n - 51],
                first_reach: 32_767,
                reach: 32_767,
                first_source: 0,
                shortest_reach: 8192,
                block_tokens: 1 << 21,
                sorts_ties: true,
                ..like(n - 51 + 5)
            },
            56 => Self { parse: Parse::OneTable, block_tokens: 1 << 21, ..Self::numbered(39) },
            59 => Self { parse: Parse::TwoTables, ..Self::numbered(56) },
            60..=62 => Self { restarts: true, ..like(n - 60 + 1) },
            _ => panic!("model {n} needs a newer reader"),
        }
    }
}
