//! Each git object is stored once, however it is packed, and whenever.

use refrain_fixtures::data::{edited, noise, prose};
use refrain_fixtures::wrappers::git::{Hash, Pack, Step};

use crate::support::Sandbox;
use crate::support::git::with_repository;

impl Sandbox {
    /// Runs `script`, appends `t`, checks it, and gives the bytes that that has added.
    #[track_caller]
    fn cost_of(&self, script: &str) -> u64 {
        let before = self.size("t.rfn");
        self.sh(&format!("{script}\nrefrain pack t --append; refrain verify t.rfn --against ."));
        self.size("t.rfn") - before
    }
}

/// Its objects take over 60,000 bytes, and a pack with its indexes under this many.
const RECIPES: u64 = 4000;

#[test]
fn packing_a_history_in_another_way_costs_only_recipes() {
    for hash in ["sha1", "sha256"] {
        let sandbox = with_repository(hash);
        sandbox.sh("git clone -q --bare --no-local origin t/app.git; refrain pack t");
        assert!(sandbox.size("t.rfn") > 15 * RECIPES);
        for script in [
            "git -C t/app.git gc -q",
            "git -C t/app.git -c pack.compression=1 repack -qadF --window=2 --depth=3",
            "git -C t/app.git -c repack.useDeltaBaseOffset=false repack -qadf",
            "git clone -q --bare --no-local --template= t/app.git t/fork.git",
            "git -C origin bundle create -q ../t/all.bundle --all",
            "git -C origin bundle create -q ../t/thin.bundle v2..main",
        ] {
            let cost = sandbox.cost_of(script);
            assert!(cost < RECIPES, "{hash}, {script}: {cost}");
        }
    }
}

#[test]
fn a_push_is_stored_once_whether_it_is_loose_or_packed() {
    let sandbox = with_repository("sha1");
    sandbox.sh("git clone -q --bare --no-local origin t/app.git; refrain pack t");
    for round in 0..3 {
        sandbox.write("origin/noise", noise(round, 30_000));
        let pushed = sandbox.cost_of(
            "cd origin; echo more >> a.c; git add -A; git commit -qm more
            git push -q ../t/app.git main; cd ..",
        );
        let packed = sandbox.cost_of("git -C t/app.git gc -q");
        assert!(pushed < 30_000 + RECIPES && packed < RECIPES, "{pushed}, {packed}");
    }
    sandbox
        .sh("refrain unpack t.rfn --snapshot 4 -C out; git -C out/t/app.git fsck --full --strict");
    // The same files from a pipe have the same parts.
    let before = sandbox.stat("t.rfn")["text_bytes"].clone();
    sandbox.sh("tar c t | refrain pack --from-tar - -o t.rfn --append");
    assert_eq!(sandbox.stat("t.rfn")["text_bytes"], before);
}

#[test]
fn forks_in_different_batches_share_a_store_and_strangers_do_not() {
    let sandbox = with_repository("sha1");
    sandbox.write("other/noise", noise(1, 4_000_000));
    sandbox.sh("git clone -q --bare --no-local origin t/a.git
        cd other; git init -q; seq 5 | split -l 1; git add -A; git commit -qm other; cd ..
        git clone -q --bare --no-local other t/b.git; refrain pack t --memory 8M -o two.rfn
        git clone -q --bare --no-local origin t/c.git; git -C t/c.git repack -qadF --window=0
        refrain pack t --memory 8M; refrain verify t.rfn --against .");
    // Coded sizes would not tell, since they swing with where the noise starts in a zstd block.
    let text = |archive| sandbox.stat(archive)["text_bytes"].as_u64().unwrap();
    let added = text("t.rfn") - text("two.rfn");
    assert!(added < 4 * RECIPES, "{added}");
    sandbox.sh("refrain repack t.rfn -o less.rfn --exclude b.git; refrain verify less.rfn");
    assert!(sandbox.size("less.rfn") < 200_000);
}

#[test]
fn repack_keeps_no_object_of_a_dropped_snapshot() {
    let sandbox = with_repository("sha1");
    sandbox.write("origin/secret", noise(1, 50_000));
    sandbox.sh("cd origin; git add -A; git commit -qm secret; cd ..
        git clone -q --bare --no-local origin t/app.git; refrain pack t
        cd t/app.git; git update-ref refs/heads/main main^; git gc -q --prune=now; cd ../..
        refrain pack t --append; refrain repack t.rfn -o new.rfn --keep-last 1
        refrain verify new.rfn --against .");
    assert!(sandbox.size("new.rfn") + 50_000 < sandbox.size("t.rfn"));
}

#[test]
fn repack_carries_a_store_that_is_all_in_use_and_appends_still_find_it() {
    let sandbox = with_repository("sha1");
    sandbox.sh("git init -q --bare t/app.git; for v in v{1..4}; do
            git -C origin push -q ../t/app.git $v^{}:refs/heads/main; git -C t/app.git gc -q
            refrain pack t --append
        done");
    // Splitting a pack anew would count what it inflates to.
    for (drop, memory) in [(4, "160M"), (1, "8M")] {
        sandbox
            .refrain(&format!("repack t.rfn -fo new.rfn --drop-snapshot {drop} --memory {memory}"));
        let (old, new) = (sandbox.stat("t.rfn"), sandbox.stat("new.rfn"));
        assert_eq!(new["inflated_bytes"], 0);
        assert!(new["text_bytes"].as_u64() < old["text_bytes"].as_u64());
    }
    sandbox.sh("mv new.rfn t.rfn");
    assert!(
        sandbox.cost_of("git clone -q --bare --no-local --template= origin t/fork.git")
            < 2 * RECIPES
    );
    // An index has its pack for a part, and must not bring it along.
    sandbox.refrain("repack t.rfn -o less.rfn --exclude *.pack");
    sandbox.refrain("repack t.rfn -o plain.rfn --exclude *.pack --no-unwrap");
    assert_eq!(sandbox.stat("less.rfn")["text_bytes"], sandbox.stat("plain.rfn")["text_bytes"]);
}

#[test]
fn an_archive_of_version_2_takes_appends_and_gains_by_repack() {
    let sandbox = Sandbox::new();
    let old = refrain_fixtures::path("good-wrapped-git-sha1");
    sandbox.sh(&format!(
        "cp {} old.rfn; refrain unpack old.rfn -C t; refrain repack old.rfn -o new.rfn
        refrain verify new.rfn --against t; cp old.rfn longer.rfn
        cd t; echo >> main.bundle; refrain pack . -o ../longer.rfn --append; refrain verify ../longer.rfn --against .
        for archive in old new longer; do refrain cat ../$archive.rfn 'main.bundle!/main:song' | cksum; done > ../sums
        test $(uniq ../sums | wc -l) = 1",
        old.display()
    ));
    assert!(sandbox.size("new.rfn") < sandbox.size("old.rfn"));
}

#[test]
fn a_chain_that_expands_past_the_limit_keeps_its_deltas() {
    let text = prose(1, 100_000);
    let size = text.len();
    // Each of these claims 3 GB, which nothing must try to make.
    let copies = Vec::from_iter((0..30_000).map(|_| Step::Copy(0..size)));
    let delta = refrain_fixtures::wrappers::git::delta(size, &copies);
    let bomb = Pack::of_any_objects(
        Hash::Sha1,
        &[text.clone(), delta.clone(), delta, edited(&text, 1, 50)],
    );
    let sandbox = Sandbox::new();
    sandbox.write("t/bomb.pack", bomb.to_bytes());
    sandbox.assert_unwrapped(1, 1.0);
    let ran = sandbox.run("grep -z no-such-word t.rfn").exits(2);
    ran.says("t/bomb.pack: skipped: its members: it expands past the limit");
}

#[test]
fn objects_too_long_to_hold_are_stored_and_searched() {
    let sandbox = with_repository("sha1");
    let mut text = [&prose(1, 800_000)[..], b"\nneedle\n"].concat();
    text.resize(17 << 20, b'\n');
    sandbox.write("origin/long", text);
    sandbox.sh(
        "cd origin; git add long; git commit -qm long; echo end >> long; git commit -qam longer
        git clone -q --bare --no-local . ../t/app.git; git show HEAD^:long > ../first",
    );
    sandbox.assert_unwrapped(3, 0.9);
    assert_eq!(sandbox.refrain("grep -zl needle t.rfn").lines().len(), 2);
    sandbox.sh("refrain cat t.rfn 't/app.git!/main^:long' | cmp - first");
    assert!(sandbox.cost_of("git -C t/app.git -c pack.compression=1 repack -qadF") < 2 * RECIPES);
}
