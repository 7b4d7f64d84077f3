//! Repositories as git stores them.

use crate::support::git::with_repository;

#[test]
fn a_clone_comes_back_whole_with_either_hash() {
    for hash in ["sha1", "sha256"] {
        let sandbox = with_repository(hash);
        sandbox.sh("git -c pack.writeReverseIndex=true clone -q --no-local origin t");
        sandbox.assert_unwrapped(3, 0.65);
        let stat = sandbox.stat("t.rfn");
        assert_eq!(stat["correction_bytes"], 0);
        assert!(stat["duplicate_bytes"].as_u64().unwrap() < 1000, "the pack is no duplicate");
        assert_eq!(sandbox.sh("cd out/t; git fsck --full --strict; git status -s").text(), "");
        sandbox.sh("for f in t/.git/objects/pack/*; do refrain cat t.rfn $f | cmp - $f; done");

        let size = sandbox.size("t.rfn");
        sandbox.refrain("pack t --append");
        assert!(sandbox.size("t.rfn") < size + 250);
    }
}

#[test]
fn no_index_stores_ids() {
    for (hash, repack) in
        [("sha1", "-adb"), ("sha256", "-adb --write-midx"), ("sha1", "-d --cruft")]
    {
        let sandbox = with_repository(hash);
        sandbox.sh(&format!(
            "git clone -q --bare --no-local origin r; cd r; git tag -d v3 v4; git update-ref refs/heads/main v2^0
            git -c pack.writeReverseIndex=true repack -q {repack}; git commit-graph write --reachable; cd ..
            rm r/objects/info/packs; mv r/objects t; refrain pack t; refrain pack t --exclude '*.[^p]*' \
                --exclude '*graph' --exclude '*index' -o alone.rfn; refrain verify t.rfn --against ."
        ));
        let files = sandbox.sh("find t -type f").lines().len() as u64;
        assert_eq!(sandbox.stat("t.rfn")["unwrapped_files"], files, "{repack}");
        let (cost, bitmaps) = (sandbox.size("t.rfn") - sandbox.size("alone.rfn"), 1000);
        assert!(cost < 200 * files + bitmaps, "{repack}: {cost}");
    }
}

#[test]
fn a_fetched_pack_is_unwrapped() {
    let sandbox = with_repository("sha1");
    sandbox.sh("git clone -q --no-local --no-tags --single-branch -b v2 origin old 2>&1
        rm old/.git/objects/pack/*.rev -f; ls old/.git/objects/pack > before
        git -C old -c fetch.unpackLimit=1 -c pack.writeReverseIndex=false fetch -q ../origin main
        cp $(ls old/.git/objects/pack/* | grep -vFf before) t");
    sandbox.assert_unwrapped(2, 0.8);
}

#[test]
fn loose_objects_are_unwrapped() {
    for hash in ["sha1", "sha256"] {
        let sandbox = with_repository(hash);
        sandbox.sh("rmdir t; mv origin t");
        let objects = sandbox.sh("find t/.git/objects -type f").lines().len();
        sandbox.assert_unwrapped(objects as u64, 0.5);
        sandbox.sh("git -C out/t fsck --full --strict");
    }
}

#[test]
fn bundles_and_packs_without_an_index_are_unwrapped() {
    for hash in ["sha1", "sha256"] {
        let sandbox = with_repository(hash);
        sandbox.sh("cd origin; git bundle create -q ../t/all.bundle --all
            git bundle create -q ../t/thin.bundle v1..main
            git pack-objects -q --all --stdout < /dev/null > ../t/named-deltas
            git -c pack.compression=9 pack-objects -q --all --window=0 --stdout < /dev/null > ../t/whole");
        sandbox.assert_unwrapped(4, 0.6);
    }
}

#[test]
fn a_clone_in_a_tarball_keeps_its_index_with_its_pack() {
    let sandbox = with_repository("sha1");
    sandbox.sh("cd origin; git -c repack.useDeltaBaseOffset=false repack -qad; cd ..
        tar -czf t/clone.tgz origin; refrain pack origin");
    sandbox.assert_unwrapped(1, 0.65);
    assert!(sandbox.size("t.rfn") * 100 < sandbox.size("origin.rfn") * 103);
}

#[test]
fn an_object_too_large_to_hold_is_unwrapped_in_pieces() {
    let sandbox = with_repository("sha1");
    sandbox.write("origin/large", refrain_fixtures::data::prose(8, 1_200_000));
    sandbox.sh("cd origin; git add large; git commit -qm large; cd ..
        git -c pack.writeReverseIndex=true clone -q --no-local origin t");
    sandbox.assert_unwrapped(3, 0.6);
}

#[test]
fn an_index_that_is_wrong_is_corrected_and_one_that_is_alone_is_kept_as_it_is() {
    let sandbox = with_repository("sha1");
    sandbox.sh("git clone -q --no-local origin t; cd t/.git/objects/pack; chmod u+w *; rm -f *.rev
        head -c -21 *.idx > alone; printf X | dd of=$(ls *.idx) bs=1 seek=1100 conv=notrunc
        printf XXXX | dd of=$(ls *.idx) bs=1 seek=$(( $(stat -c %s *.idx) - 44 )) conv=notrunc");
    assert!(sandbox.unwrapped_share("") < 0.75);
    let stat = sandbox.stat("t.rfn");
    let reasons = stat["left_wrapped"].as_array().unwrap().iter().map(|left| &left["reason"]);
    assert_eq!(Vec::from_iter(reasons), ["no_gain"]);
    assert_eq!(stat["unwrapped_files"], 2);
}

#[test]
fn shallow_and_partial_clones_come_back() {
    let sandbox = with_repository("sha1");
    sandbox.sh("git -C origin config uploadpack.allowFilter true; url=file://$PWD/origin
        git clone -q --depth 20 $url t/shallow; git clone -q --filter=blob:none $url t/partial
        git clone -q --filter=tree:0 --bare $url t/commits");
    assert!(sandbox.unwrapped_share("") < 0.7);
    assert_eq!(sandbox.stat("t.rfn")["left_wrapped"], serde_json::json!([]));
    // The objects that the trees had only the ids of come later.
    sandbox.sh("rm -r t/shallow t.rfn; refrain pack t; git -C t/partial -c gc.auto=0 -c maintenance.auto=false log -p v2 > /dev/null
        refrain pack t --append; refrain verify t.rfn --against .
        refrain cat t.rfn 't/partial/.git!/v1:a.c' | cmp - src/v1/a.c");
}
