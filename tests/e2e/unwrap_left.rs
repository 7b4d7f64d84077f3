//! Files that cannot be unwrapped, or should not be, are stored as they are.

use refrain_fixtures::data::{noise, prose};
use serde_json::json;

use crate::support::Sandbox;

/// Checks that the one file in `t` is left for `reason`, at no more than 1%.
#[track_caller]
fn assert_left(sandbox: &Sandbox, reason: &str) {
    let share = sandbox.unwrapped_share("");
    let left = json!([{"reason": reason, "files": 1, "bytes": sandbox.size("t/f")}]);
    assert_eq!(sandbox.stat("t.rfn")["left_wrapped"], left);
    assert!(share <= 1.01 && !sandbox.is_version_2("t.rfn"), "{share}");
}

#[test]
fn a_broken_file_is_kept_and_the_reason_is_given() {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("tar -czf all.tgz src; zip -qr all.zip src; cd src; git init -q; git add -A
        git ls-files -s | cut -d' ' -f2 | git pack-objects -q --stdout > ../all.pack");
    let overwrite = "printf XXXX | dd of=t/f bs=1 conv=notrunc seek";
    for (script, reason) in [
        ("head -c 50000 all.tgz > t/f", "cut_off"),
        ("head -c -3 all.tgz > t/f", "cut_off"),
        ("head -c 50000 all.zip > t/f", "cut_off"),
        ("head -c -5 all.pack > t/f", "cut_off"),
        (&format!("cp all.tgz t/f; {overwrite}=$(( $(stat -c %s t/f) - 8 ))"), "malformed"),
        (&format!("cp all.pack t/f; {overwrite}=20000"), "malformed"),
        (&format!("cp all.zip t/f; {overwrite}=$(( $(stat -c %s t/f) - 6 ))"), "malformed"),
        ("tar -c src | bzip2 -1 > all; head -c 50000 all > t/f", "cut_off"),
        (&format!("cp all t/f; {overwrite}=20000"), "malformed"),
        (&format!("cp all t/f; {overwrite}=$(( $(stat -c %s t/f) - 5 ))"), "malformed"),
        ("zip -qr -P secret - src/v1 | cat > t/f", "encrypted"),
        ("zip -qr0 stored.zip src/v1; mv stored.zip t/f", "no_gain"),
    ] {
        sandbox.sh(script);
        assert_left(&sandbox, reason);
    }
    sandbox.sh("head -c 50000 all.tgz > t/f");
    sandbox.refrain("pack t --force").says("left wrapped 1 gzip file cut off (48.83 KiB)");
}

#[test]
fn a_broken_member_does_not_keep_the_others_wrapped() {
    let sandbox = Sandbox::with_releases();
    sandbox
        .sh("zip -qr t/f.zip src; head -c 99 /dev/zero | dd of=t/f.zip bs=1 seek=300 conv=notrunc
        seq 999 > secret; zip -q -P secret t/f.zip secret");
    sandbox.assert_unwrapped(1, 0.8);
}

#[test]
fn a_bomb_stays_wrapped() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; truncate -s 30M zeros; seq 30000 > text");
    for script in [
        "cat text zeros | gzip > t/f",
        "(cat text zeros | bzip2; bzip2 < zeros) > t/f",
        "zip -q bomb.zip text zeros; mv bomb.zip t/f",
        "head -c 900K zeros > small; for n in {1..99}; do echo $n | cat - small | gzip > $n.gz; done
            tar -c text *.gz | gzip > t/f",
    ] {
        sandbox.sh(script);
        assert_left(&sandbox, "too_large");
    }
}

#[test]
fn unwrapping_never_costs_more_than_one_percent() {
    let sandbox = Sandbox::new();
    let letters = |seed, alphabet: &[u8]| -> Vec<u8> {
        noise(seed, 100_000).iter().map(|&byte| alphabet[byte as usize % alphabet.len()]).collect()
    };
    let texts = [
        ("noise", noise(1, 100_000)),
        ("bases", letters(2, b"ACGT")),
        ("digits", letters(3, b"0123456789\n")),
        ("prose", prose(4, 100_000)),
        ("tiny", b"one short line\n".into()),
    ];
    // Only Huffman codes, or only runs: zlib's other strategies have no model.
    let by_strategy = "python3 -c 'import sys, zlib
coder = zlib.compressobj(9, zlib.DEFLATED, 31, 9, int(sys.argv[1]))
sys.stdout.buffer.write(coder.compress(sys.stdin.buffer.read()) + coder.flush())'";
    for (name, text) in texts {
        sandbox.write("text", text);
        for encoder in ["gzip -9", &format!("{by_strategy} 1"), &format!("{by_strategy} 2")] {
            sandbox.sh(&format!("mkdir -p t; {encoder} < text > t/f"));
            for level in ["--level 2", "--level 5"] {
                sandbox.sh(&format!(
                    "refrain pack t -f {level}; refrain pack t -fo w {level} --no-unwrap"
                ));
                let sizes = [sandbox.size("t.rfn"), sandbox.size("w")];
                assert!(100 * sizes[0] <= 101 * sizes[1], "{name}, {encoder}, {level}: {sizes:?}");
            }
        }
    }
}

#[test]
fn a_release_whose_members_the_archive_has_deflated_stays_wrapped() {
    let sandbox = Sandbox::new();
    for seed in 0..60 {
        sandbox.write(format!("src/{seed}"), prose(seed, 150_000));
    }
    sandbox.sh("mkdir t; zip -qr1 t/1.zip src; refrain pack t --no-unwrap; cp t.rfn old.rfn
        echo more >> src/7; zip -qr1 t/2.zip src; refrain pack t --append");
    assert!(sandbox.size("t.rfn") * 10 < sandbox.size("old.rfn") * 11);
}

#[test]
fn a_file_that_the_text_nearly_has_stays_wrapped() {
    let sandbox = Sandbox::new();
    let bases = refrain_fixtures::wrappers::fasta::bases(1, 300_000);
    sandbox.write("t/f", refrain_fixtures::wrappers::fasta::record("one", &bases, &[20], "\n"));
    sandbox.sh("refrain pack t --no-unwrap; cp t.rfn old.rfn; sed -i s/one/two/ t/f; refrain pack t --append");
    assert!(sandbox.size("t.rfn") * 100 < sandbox.size("old.rfn") * 101);

    sandbox.write("text", prose(1, 50_000));
    sandbox.sh("gzip -1 < text > t/f; (cat t/f; head -c 1M /dev/zero) | tail -c +2 > t/embeds");
    assert!(sandbox.unwrapped_share("--epsilon 0.5") <= 1.01);
}

#[test]
fn nested_files_that_pass_the_limit_together_do_so_with_any_threads() {
    let sandbox = Sandbox::new();
    sandbox.write("other", noise(1, 8000));
    sandbox
        .sh("mkdir t; for n in 1 2; do yes $n | head -c 1800K > $n || true; zip -q $n.zip $n; done
        zip -q0 all.zip 1.zip 2.zip other; mv all.zip t/f");
    for threads in [1, 2, 5] {
        sandbox.refrain(&format!("pack t -f --threads {threads}")).says("past the limit");
    }
}

#[test]
fn many_small_bombs_share_one_allowance_with_any_threads() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        "mkdir t; for n in {10..99}; do (echo $n; head -c 1100K /dev/zero) | gzip > t/$n.gz; done",
    );
    // Each passes 200 times its size by about 880 KiB, and 64 MiB has room for so many of those.
    let excess = (1100 << 10) + 3 - 200 * sandbox.size("t/10.gz");
    let left = format!(" {} gzip files past the limit", 90 - (64 << 20) / excess);
    for threads in [1, 3] {
        sandbox.refrain(&format!("pack t --force --threads {threads}")).says(&left);
    }
    sandbox.refrain("verify t.rfn --against .");
}

#[test]
fn a_file_whose_corrections_do_not_give_it_back_stays_wrapped() {
    let sandbox = Sandbox::new();
    let text = prose(1, 200_000);
    sandbox.write("sound", [&refrain_deflate::FAULT_MARKER[1..], &text].concat());
    sandbox.write("faulty", [refrain_deflate::FAULT_MARKER, &text].concat());
    sandbox.sh("mkdir t; gzip -1 < sound > t/f");
    sandbox.assert_unwrapped(1, 1.0);
    sandbox.sh("gzip -1 < faulty > t/f");
    assert_left(&sandbox, "unsupported");
}

#[test]
fn without_room_for_temporary_files_only_the_files_that_need_it_stay_wrapped() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 9_000_000));
    (0..6).for_each(|seed| sandbox.write(format!("t/{seed}"), prose(seed + 2, 1_500_000)));
    sandbox.sh("gzip -1 t/*; gzip -1 < text > t/3.large.gz");
    let pack = "TMPDIR=/nowhere refrain pack --memory 8M --force";
    let ran = sandbox.sh(&format!("{pack} t; refrain verify t.rfn --against ."));
    ran.says("unwrapped 6 files").says("1 gzip file without room in TMPDIR");
    assert_eq!(sandbox.stat("t.rfn")["left_wrapped"][0]["bytes"], sandbox.size("t/3.large.gz"));

    let piped =
        format!("{pack} - -o a.rfn < t/3.large.gz; refrain cat a.rfn stdin | cmp - t/3.large.gz");
    sandbox.sh(&piped).says("1 gzip file without room in TMPDIR");
}
