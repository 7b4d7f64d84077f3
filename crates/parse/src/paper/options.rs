//! What the caller may choose.

/// The settings of a parse. Start from `Options::default()`.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Options {
    pub(super) epsilon: Option<f64>,
    pub(super) extend: bool,
    pub(super) threads: usize,
    pub(super) memory: u64,
    pub(super) shortest: u64,
    pub(super) start: u64,
    pub(super) force: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            epsilon: None,
            extend: true,
            threads: 0,
            memory: Self::DEFAULT_MEMORY,
            shortest: 1,
            start: 0,
            force: false,
        }
    }
}

impl Options {
    /// The default for [`memory`](Self::memory). More saves reading and the shortest passes.
    pub const DEFAULT_MEMORY: u64 = 32 << 20;

    /// Sets ε, in (0, 1]: larger gives fewer phrases in more passes. The default, `None`, is q = 2.
    pub fn epsilon(self, epsilon: Option<f64>) -> Self {
        Self { epsilon, ..self }
    }

    /// Whether to extend the phrases afterwards, as by default. Without, the parse is the paper's.
    pub fn extend(self, extend: bool) -> Self {
        Self { extend, ..self }
    }

    /// Sets the number of worker threads. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets the bytes to spend on buffers and on the tables that save time.
    ///
    /// The phrases and one length's fingerprints, O(z/ε) words, come on top of this.
    pub fn memory(self, memory: u64) -> Self {
        Self { memory, ..self }
    }

    /// Tries no length below `shortest`, and leaves what is still uncovered as literals.
    ///
    /// The default, 1, goes all the way. Extending a repeat can leave the next one shorter than this.
    pub fn shortest(self, shortest: u64) -> Self {
        Self { shortest, ..self }
    }

    /// Parses only the text from `start` on. Sources may still lie anywhere earlier.
    pub fn start(self, start: u64) -> Self {
        Self { start, ..self }
    }

    /// Whether to run a plan that is over the [`WORK_LIMIT`](super::WORK_LIMIT).
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }
}
