//! What the user can ask of the compression.

/// Which parser finds the repeats. Archives are read the same way whichever it was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parser {
    /// One pass in fixed memory.
    #[default]
    Sampled,
    /// The parser of "Approximating LZ77 in Small Space": many passes, and a bound on its phrases.
    Paper,
}

/// What codes the streams after the parse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entropy {
    /// No compression: the streams are stored as they are.
    None,
    /// zstd.
    Zstd,
    /// PPMd, which is smaller on text and much slower, to read as well.
    Ppmd,
    /// Block sorting, which is nearly as small on text as PPMd, and much quicker. From level 7,
    /// binary data goes to LZMA instead.
    Bwt,
}

/// The options for compression. The caller has checked that they are in range.
#[derive(Clone, Debug)]
pub struct Compression {
    pub level: u8,
    pub entropy: Option<Entropy>,
    pub parser: Parser,
    pub epsilon: Option<f64>,
    pub memory: Option<u64>,
    /// Whether the paper's parser may pass its limit on work.
    pub force: bool,
    /// Whether files may be unwrapped, at the levels that do so.
    pub unwrap: bool,
    /// Whether xz files are among them.
    pub unwrap_xz: bool,
}

impl Compression {
    pub const DEFAULT_LEVEL: u8 = 5;
}

impl Default for Compression {
    fn default() -> Self {
        let level = Self::DEFAULT_LEVEL;
        Self {
            level,
            entropy: None,
            parser: Parser::Sampled,
            epsilon: None,
            memory: None,
            force: false,
            unwrap: true,
            unwrap_xz: false,
        }
    }
}
