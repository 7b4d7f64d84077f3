//! Releases in zips and tarballs, and checks of what unwrapping made of them.

use refrain_fixtures::data::{edited, prose};
use refrain_format::block::BlockKind;
use serde_json::Value;

use super::Sandbox;

impl Sandbox {
    /// One with `src/v1` to `src/v4`, in which two of five files change each time, and an empty
    /// `t`.
    pub fn with_releases() -> Self {
        let sandbox = Self::new();
        for (seed, name) in (0..).zip(["a.c", "b.c", "doc/c.txt", "doc/d.txt", "e.h"]) {
            let mut text = prose(seed, 60_000);
            for version in 1..=4 {
                text = edited(&text, version, if (seed + version) % 5 < 2 { 5 } else { 0 });
                sandbox.write(format!("src/v{version}/{name}"), &text);
            }
        }
        sandbox.sh("mkdir t; for v in src/*; do touch $v/empty; done");
        sandbox
    }

    /// Packs `t` into `t.rfn` with unwrapping and then without, and runs `check` on each.
    pub fn however_packed(&self, check: impl Fn()) {
        for options in ["", "--no-unwrap"] {
            self.refrain(&format!("pack t --force {options}"));
            check();
        }
    }

    pub fn stat(&self, archive: &str) -> Value {
        self.refrain(&format!("stat {archive} --json")).json()
    }

    pub fn is_version_2(&self, archive: &str) -> bool {
        let blocks = refrain_fixtures::craft::blocks(&self.read(archive));
        blocks.iter().any(|(kind, _)| *kind == BlockKind::VERSION_2)
    }

    /// Packs `t` with and without unwrapping, checks the round trip, and gives the ratio of the
    /// sizes.
    #[track_caller]
    pub fn unwrapped_share(&self, options: &str) -> f64 {
        self.sh("rm -rf out t.rfn");
        self.assert_round_trip("t", options);
        self.refrain(&format!("pack t -o wrapped.rfn --force --no-unwrap {options}"));
        self.size("t.rfn") as f64 / self.size("wrapped.rfn") as f64
    }

    /// Checks that `t` comes back, with this many `files` unwrapped and none left, in at most this
    /// share of the space.
    #[track_caller]
    pub fn assert_unwrapped(&self, files: u64, most_share: f64) {
        let share = self.unwrapped_share("");
        let stat = self.stat("t.rfn");
        assert_eq!(stat["left_wrapped"], serde_json::json!([]));
        assert_eq!(stat["unwrapped_files"], files);
        assert!(share <= most_share, "unwrapping left {share} of the size");
    }
}
