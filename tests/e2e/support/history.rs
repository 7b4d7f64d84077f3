//! Archives with a past, and damage to them.

use refrain_fixtures::craft::blocks;
use refrain_format::block::BlockKind;

use super::Sandbox;

impl Sandbox {
    /// One with `p.rfn`, whose snapshots `one`, `two` and `three` are of `p` as `at1` to `at3` are.
    pub fn with_history() -> Self {
        let sandbox = Self::new();
        sandbox.sh(r"save() { find p -newermt 2020-01-01 -exec touch -hd 200$1-01-01 {} +
                cp -a p at$1; refrain pack p --append --label $2; }
            mkdir -p p/src; seq 100 > p/src/a.c; seq 50 > p/src/b.c; echo notes > p/README
            ln -s README p/link; save 1 one
            sed -i 's/^7$/seven/' p/src/a.c; echo token=hunter2 > p/.env; touch p/src/b.c; save 2 two
            rm p/.env; chmod +x p/README; ln -sfn src p/link; mv p/src/b.c p/src/c.c; save 3 three");
        sandbox
    }

    /// Changes a byte in the middle of the block of this `kind` that is `number` from 0.
    pub fn damage(&self, archive: &str, kind: BlockKind, number: usize) {
        let mut bytes = self.read(archive);
        let mut alike = blocks(&bytes).into_iter().filter(|block| block.0 == kind);
        let (_, block) = alike.nth(number).unwrap();
        bytes[(block.start + 17 + block.end) / 2] ^= 0x55;
        self.write(archive, bytes);
    }

    /// What `command` shows on a terminal.
    #[track_caller]
    pub fn on_terminal(&self, command: &str) -> String {
        self.write("../command", command);
        let shown = self.sh("TERM=xterm script -qec 'bash ../command' /dev/null");
        shown.text().replace("\r\n", "\n")
    }
}
