//! What must not be seen of an encrypted archive, or of its keys.

use refrain_fixtures::data::prose;

use crate::support::{SETTLE, Sandbox, TRACEABLE};

const MARK: &str = "Rumpelstiltskin";

/// `tree` has the mark in its names and all through its 6 MB of text.
fn with_marked_tree() -> Sandbox {
    let sandbox = Sandbox::new().with_keys();
    for number in 0..3 {
        let text = prose(number, 2_000_000);
        let marked =
            Vec::from_iter(text.chunks(500).flat_map(|piece| [piece, MARK.as_bytes()].concat()));
        sandbox.write(format!("{MARK}/{MARK}-{number}"), marked);
    }
    sandbox
}

/// Whether the mark is in anything that `command` writes to a temporary file. Some must be written.
#[track_caller]
fn spills_mark(sandbox: &Sandbox, command: &str) -> bool {
    sandbox.sh(&format!(
        "strace -f -y -s 2000 -e trace=write,pwrite64,prctl {TRACEABLE} -o log bash -c '{command}' > /dev/null
        grep -F \"<$TMPDIR/\" log > spilled"
    ));
    sandbox.try_sh(&format!("grep -q {MARK} spilled")).status.success()
}

#[test]
fn no_plain_text_reaches_scratch_files() {
    let sandbox = with_marked_tree();
    sandbox.sh(&format!("tar cf in.tar {MARK}; head -c 300000 in.tar > short"));
    for (sealing, opening) in [("", ""), ("--recipients-file key.pub", "--identity key")] {
        for command in [
            format!("refrain pack --from-tar in.tar --memory 8M -f -o a {sealing}"),
            format!("refrain pack - --parser paper -o - {sealing} < <(cat short)"),
            format!("refrain grep . b {opening}"),
            format!("refrain pack - --memory 8M --append -o a {opening} < <(cat in.tar)"),
        ] {
            if command.contains("grep") {
                sandbox.sh(&format!("cat {MARK}/* | refrain pack - -f -o b {sealing}"));
            }
            assert_eq!(spills_mark(&sandbox, &command), sealing.is_empty(), "{command}");
        }
    }
}

#[test]
fn neither_the_archive_nor_its_attributes_nor_the_cache_shows_anything() {
    let sandbox = with_marked_tree();
    let pack = format!("refrain pack $PWD/{MARK} --entropy none --label {MARK}");
    let shown = |archive: &str| {
        let look = format!(
            "if grep -q {MARK} {archive}; then echo bytes; fi; getfattr -d {archive} | grep -o origins"
        );
        sandbox.try_sh(&format!("set +e; {look}")).lines().join(" ")
    };
    sandbox.sh(&format!(
        "{SETTLE}; XDG_CACHE_HOME=$PWD/c1 {pack} -o plain
        XDG_CACHE_HOME=$PWD/c2 {pack} -o sealed --recipients-file key.pub"
    ));
    assert!(shown("plain").starts_with("bytes"));
    assert_eq!(shown("sealed"), "");

    let [plain, sealed] =
        ["c1", "c2"].map(|cache| sandbox.sh(&format!("cat {cache}/refrain/*")).stdout);
    assert!(
        plain.len() > 28
            && plain.chunks(28).all(|record| !sealed.windows(8).any(|it| *it == record[..8]))
    );
    let opened = sandbox.sh(&format!(
        "XDG_CACHE_HOME=$PWD/c2 strace -f -e trace=openat,prctl {TRACEABLE} -o log refrain pack $PWD/{MARK} -o sealed --append --identity key
        grep -c {MARK}-1 log || true"
    ));
    assert_eq!(opened.text(), "0\n", "the cache should spare the append from reading");
}

#[test]
fn no_message_quotes_a_secret() {
    let sandbox = Sandbox::with_tree().with_keys();
    sandbox.refrain("pack tree --recipients-file key.pub");
    let secret = sandbox.sh("grep SECRET key").text().trim().to_owned();
    sandbox.write("broken", &secret[..secret.len() - 1]);
    for command in [
        format!("pack tree -o a --recipient {secret}"),
        "pack tree -o a --recipients-file key".into(),
        "pack tree -o a --passphrase-file key".into(),
        format!("pack tree -o a --passphrase-file {secret}"),
        format!("list tree.rfn --identity {secret}"),
        "list tree.rfn --identity broken".into(),
        format!("pack tree -o a --encrypt={}", &secret[16..]),
        format!("cat tree.rfn a {secret}"),
    ] {
        let ran = sandbox.run(&command);
        assert!(!ran.status.success() && !ran.stderr.contains(&secret[16..30]), "{}", ran.stderr);
    }
    sandbox.sh("ssh-keygen -q -t ed25519 -N '' -f ssh");
    for option in ["list tree.rfn --identity", "pack tree -o a --recipient"] {
        let ran = sandbox.try_sh(&format!(r#"refrain {option} "$(cat ssh)""#)).exits(2);
        assert!(!ran.stderr.contains("BEGIN"), "{}", ran.stderr);
    }
    let keys = refrain_fixtures::Encrypted::ALL.map(|it| (it.keys(), it.encryption()));
    let shown = format!("{keys:?}");
    assert!(["guards nothing", "SECRET", "PRIVATE"].iter().all(|secret| !shown.contains(secret)));
}

#[test]
fn there_can_be_no_core_file_whichever_way_a_key_comes() {
    let sandbox = Sandbox::new().with_keys();
    for (command, has_key) in [
        ("refrain filter", false),
        (r#"refrain filter --recipient "$(cat key.pub)""#, true),
        (r#"refrain pack - -o a --recipient "$(cat key.pub)""#, true),
        ("refrain filter --recipients-file key.pub", true),
        ("refrain filter --passphrase-file pass", true),
        ("refrain list a --identity key", true),
        ("env REFRAIN_PASSPHRASE=hush refrain filter", true),
        ("env REFRAIN_NEW_PASSPHRASE=hush refrain filter", true),
    ] {
        let calls = sandbox.sh(&format!(
            "strace -qq -e trace=prlimit64,prctl -o calls {command} < pass > out; cat calls"
        ));
        for call in ["RLIMIT_CORE, {rlim_cur=0, rlim_max=0}", "PR_SET_DUMPABLE, SUID_DUMP_DISABLE"]
        {
            assert_eq!(calls.text().contains(call), has_key, "{command}: {}", calls.text());
        }
    }
}
