//! What a walk of a tree takes in.

/// Which parts of a tree on disk count, for packing it or comparing with it. By default all do.
#[derive(Clone, Debug)]
#[must_use]
pub struct WalkOptions {
    pub(crate) rules: Vec<Rule>,
    pub(crate) gitignore: bool,
    pub(crate) exclude_caches: bool,
    pub(crate) one_file_system: bool,
    pub(crate) dereference: bool,
    pub(crate) recursion: bool,
}

/// A glob that leaves paths out, or takes them back in.
#[derive(Clone, Debug)]
pub struct Rule {
    pub glob: String,
    pub includes: bool,
}

impl Default for WalkOptions {
    fn default() -> Self {
        Self {
            rules: Vec::new(),
            gitignore: false,
            exclude_caches: false,
            one_file_system: false,
            dereference: false,
            recursion: true,
        }
    }
}

impl WalkOptions {
    /// Leaves out what `glob` matches at any depth, or from the top if it starts with `/` or `./`.
    /// With a `/` at its end it matches only folders.
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.rules.push(Rule { glob: glob.into(), includes: false });
        self
    }

    /// Includes again the paths that `glob` matches among those that earlier globs
    /// [exclude](Self::exclude). To reach into a folder that is left out, it must have a `/` in it,
    /// as `build/keep` has.
    pub fn include(mut self, glob: impl Into<String>) -> Self {
        self.rules.push(Rule { glob: glob.into(), includes: true });
        self
    }

    /// Leaves out the files that git ignores and does not track.
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { gitignore, ..self }
    }

    /// Leaves out what is in a folder with a `CACHEDIR.TAG`, but for that file.
    pub fn exclude_caches(self, exclude_caches: bool) -> Self {
        Self { exclude_caches, ..self }
    }

    /// Leaves out what is in a folder on another file system than its input.
    pub fn one_file_system(self, one_file_system: bool) -> Self {
        Self { one_file_system, ..self }
    }

    /// Takes what each symbolic link leads to in place of the link.
    pub fn dereference(self, dereference: bool) -> Self {
        Self { dereference, ..self }
    }

    /// Whether a folder stands for all that is in it, as it does by default, or for itself alone.
    pub fn recursion(self, recursion: bool) -> Self {
        Self { recursion, ..self }
    }
}
