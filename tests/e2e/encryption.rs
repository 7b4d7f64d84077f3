//! Encrypted archives, as the command makes and reads them.

use std::io::Write;

use refrain_fixtures::craft::blocks;
use refrain_fixtures::data::noise;
use refrain_fixtures::{Encrypted, path};
use refrain_format::block::{BlockKind, HEADER_LEN};

use crate::support::{Sandbox, wait_until};

const FOR_KEY: &str = "--recipients-file key.pub";

#[test]
fn every_reading_command_gives_what_it_does_without_encryption() {
    let sandbox = Sandbox::with_tree().with_keys();
    for (archive, keys) in
        [("plain", String::new()), ("sealed", format!("{FOR_KEY} --identity key"))]
    {
        sandbox.refrain(&format!("pack tree/v1 -o {archive} --append --label one {keys}"));
        sandbox.refrain(&format!("pack tree -o {archive} --append {keys}"));
    }
    for command in [
        "list @ --long",
        "list @ --snapshot one",
        "cat @ tree/v2/README",
        "diff @ --patch",
        "log @ tree",
        "grep -c e @",
        "unpack @ --to-tar -",
        "verify @ --against .",
        "repack @ -o - --decrypt",
    ] {
        let sealed = sandbox.refrain(&(command.replace('@', "sealed") + " --identity key"));
        assert!(
            sealed.stdout == sandbox.refrain(&command.replace('@', "plain")).stdout,
            "{command}"
        );
        sandbox.run(&command.replace('@', "sealed")).says("sealed is encrypted, and no key for it");
    }
    assert_eq!(
        sandbox.refrain("stat sealed --identity key --json").json()["encryption"],
        "recipients"
    );
    assert!(sandbox.refrain("stat plain --json").json()["encryption"].is_null());
    sandbox.sh("refrain unpack - --identity <(cat key) -C out < <(cat sealed)");
    sandbox.assert_same("tree", "out/tree");
    let filtered = sandbox.sh(&format!(
        "echo la | refrain filter {FOR_KEY} | tee f | refrain filter -d --identity key"
    ));
    assert_eq!(filtered.text(), "la\n");
    sandbox.run("list f").fails_saying("is encrypted");
}

#[test]
fn a_passphrase_is_the_same_from_a_terminal_a_file_and_the_environment() {
    let sandbox = Sandbox::with_tree().with_keys();
    // Each line is typed once its prompt shows.
    let typing = |command: &str, lines: &[(&str, &str)]| {
        let typed = lines.iter().map(|(prompt, line)| {
            format!("until grep -q '{prompt}' shown; do sleep .02; done; sleep .2; echo '{line}';")
        });
        let typed = String::from_iter(typed);
        sandbox.try_sh(&format!(
            ": > shown; {{ {typed} }} | script -qec 'refrain {command}' /dev/null > shown"
        ))
    };
    typing("pack tree --encrypt", &[("New pass", "one"), ("again", "two")]).exits(1);
    sandbox.sh("grep 'passphrases differ' shown; test ! -e tree.rfn");
    typing("pack tree --encrypt", &[("New pass", "correct horse"), ("again", "correct horse")])
        .succeeds();
    typing("verify tree.rfn", &[("Passphrase for tree.rfn", "correct horse")]).succeeds();
    sandbox.sh(r"grep 'is intact' shown; printf '\xef\xbb\xbfcorrect horse\r\n' > pass
        refrain list tree.rfn --passphrase-file pass; REFRAIN_PASSPHRASE='correct horse' refrain list tree.rfn");
    sandbox.run("pack tree --encrypt -o b.rfn").exits(2).says("no terminal");
}

#[test]
fn a_wrong_key_a_missing_key_and_damage_are_told_apart() {
    let sandbox = Sandbox::new().with_keys();
    for (fixture, name) in [(Encrypted::PASSPHRASE, "p.rfn"), (Encrypted::AGE, "r.rfn")] {
        sandbox.write(name, std::fs::read(path(fixture.name)).unwrap());
    }
    sandbox.run("list p.rfn").fails_saying("no key for it was given; give its passphrase");
    sandbox.run("list r.rfn --passphrase-file pass").fails_saying("private key by --identity");
    sandbox.run("list p.rfn --passphrase-file pass").fails_saying("wrong passphrase for p.rfn");
    sandbox.run("list r.rfn --identity key").fails_saying("wrong key");
    sandbox.run("verify r.rfn --identity key").fails_saying("wrong key");
    sandbox.run("verify r.rfn --passphrase-file pass").fails_saying("no key for it");
    sandbox.refrain("verify r.rfn -q").says("without a key, its files and seals are not checked");
    assert_eq!(sandbox.refrain("verify r.rfn -q --no-key").stderr, "");

    let mut bytes = sandbox.read("r.rfn");
    for (_, place) in blocks(&bytes).into_iter().filter(|(kind, _)| *kind == BlockKind::KEYS) {
        bytes[place.end - 1] ^= 1;
    }
    sandbox.write("r.rfn", bytes);
    for command in ["list r.rfn --identity key", "verify r.rfn", "verify r.rfn --no-key"] {
        sandbox.run(command).fails_saying("the archive is damaged").says("block of keys");
    }
    sandbox.run("unpack r.rfn --identity key").fails_saying("nothing in it can be read");
}

#[test]
fn each_recipient_can_read_it_and_an_ssh_key_may_have_a_passphrase() {
    let sandbox = Sandbox::with_tree().with_keys();
    sandbox.sh(r#"ssh-keygen -q -t ed25519 -N 'correct horse' -a 1 -f ssh
        refrain pack tree --recipient "$(cat key.pub)" --recipient "$(cat ssh.pub)"
        sed 's/$/\r/' key | iconv -t UTF-16 > windows"#);
    for keys in [
        "key",
        "windows",
        "other --identity key",
        "ssh --passphrase-file pass",
        "ssh --identity key",
    ] {
        sandbox.refrain(&format!("verify tree.rfn --identity {keys}")).says("is intact");
    }
    sandbox.run("list tree.rfn --identity ssh").fails_saying("the SSH key's own passphrase");
    sandbox.run("list tree.rfn --identity key.pub").fails_saying("it holds a public key");
    sandbox.run("pack tree -o b --recipient key.pub").exits(2).says("use --recipients-file");
    sandbox.run("unpack tree.rfn --identity key --to-tar key --force").exits(2).says("is an input");
    sandbox.sh("ssh-keygen -q -t rsa -b 2048 -m PKCS8 -N '' -f old; refrain pack tree -o old.rfn --recipients-file old.pub");
    sandbox.run("list old.rfn --identity old").fails_saying("ssh-keygen -p");
    sandbox.sh("ssh-keygen -p -P '' -N '' -f old; refrain list old.rfn --identity old");
    // Its exponent is all zeros.
    sandbox.write("zero.pub", "ssh-rsa AAAAB3NzaC1yc2EAAAADAAAAAAAAAQE=");
    sandbox.run("pack tree -o b --recipients-file zero.pub").fails_saying("not a public key");
    // The point of order one, for which every shared secret is zero.
    let weak = "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z";
    sandbox.run(&format!("pack tree -o b --recipient {weak}")).exits(2).says("not a public key");
}

#[test]
fn whoever_gives_a_key_never_gets_an_archive_without_encryption() {
    let sandbox = Sandbox::with_tree().with_keys();
    sandbox.refrain("pack tree -o plain");
    let before = sandbox.read("plain");
    for keys in ["--encrypt", FOR_KEY, "--identity key", "--passphrase-file pass"] {
        sandbox.run(&format!("pack tree -o plain --append {keys}")).exits(2).says("not encrypted");
    }
    assert!(sandbox.read("plain") == before);
    for command in
        ["pack tree -o new", "pack tree -o new --append", "repack plain -o new", "filter"]
    {
        sandbox.run(&format!("{command} --identity key")).exits(2).says("give --recipient");
    }
    sandbox.run(&format!("pack tree {FOR_KEY} --passphrase-file pass")).exits(2).says("not both");
    sandbox.sh("REFRAIN_PASSPHRASE=x refrain pack tree -q").says("nothing is encrypted");
    sandbox.sh("REFRAIN_NEW_PASSPHRASE=x refrain repack plain -o r").says("only --encrypt uses it");
    sandbox.refrain(&format!("pack tree -o both --encrypt {FOR_KEY}")).says("adds no passphrase");
    sandbox
        .refrain("repack both -o kept --identity key --passphrase-file pass")
        .says("recipients stay");
    sandbox.refrain("list plain --identity key").says("no key vouches for it");

    sandbox.refrain(&format!("pack tree -o sealed {FOR_KEY}"));
    sandbox.run(&format!("pack tree -o sealed --append {FOR_KEY}")).fails_saying("no key for it");
    let more = format!(
        "pack tree -o sealed --append --identity key {FOR_KEY} --recipients-file other.pub"
    );
    sandbox.run(&more).exits(2).says("only a repack changes them");
}

#[test]
fn repack_adds_keeps_changes_and_removes_encryption() {
    let sandbox = Sandbox::with_tree().with_keys();
    sandbox.refrain("pack tree -o plain");
    sandbox.refrain(&format!("repack plain -o added {FOR_KEY}"));
    sandbox.refrain("repack added -o kept --identity key");
    sandbox.run("list kept").fails_saying("is encrypted");
    sandbox.refrain("repack kept -o changed --identity key --recipients-file other.pub");
    sandbox.run("list changed --identity key").fails_saying("wrong key");
    sandbox.refrain("repack changed -o phrased --identity other --new-passphrase-file pass");
    sandbox
        .run("repack phrased -o same --passphrase-file pass --encrypt")
        .exits(2)
        .says("--new-passphrase-file");
    sandbox.refrain("repack phrased -o removed --passphrase-file pass --decrypt");
    sandbox.refrain("verify removed --against .").says("is intact and matches");
}

fn salts(archive: &[u8]) -> Vec<&[u8]> {
    let sealed = blocks(archive).into_iter().filter(|(kind, _)| kind.unsealed() != Some(*kind));
    let mut salts = Vec::from_iter(sealed.map(|(_, place)| &archive[place][HEADER_LEN..][..16]));
    salts.dedup();
    salts
}

#[test]
fn no_salt_comes_again_after_a_killed_append_or_in_a_copy() {
    let sandbox = Sandbox::with_tree().with_keys();
    sandbox.refrain(&format!("pack tree -o a {FOR_KEY}"));
    let start = sandbox.read("a").len();
    let mut child =
        sandbox.start("pack - -o a --append --identity key --fast --memory 8M --threads 1");
    child.stdin.as_mut().unwrap().write_all(&noise(1, 12 << 20)).unwrap();
    wait_until("the append has begun", || sandbox.size("a") > start as u64 + 1000);
    child.kill().and_then(|()| child.wait()).unwrap();
    let killed = sandbox.read("a")[start + HEADER_LEN..][..16].to_vec();
    sandbox.refrain("verify a --identity key").says("an append did not finish");
    sandbox.refrain("verify a --no-key");

    sandbox.sh("cp a b; for copy in a b; do echo la | refrain pack - -o $copy --append --identity key; done");
    let (a, b) = (sandbox.read("a"), sandbox.read("b"));
    let ([first, in_a], [same, in_b]) = (&salts(&a)[..], &salts(&b)[..]) else { panic!() };
    assert_eq!(first, same);
    assert_eq!(std::collections::HashSet::from([*first, in_a, in_b, &killed]).len(), 4);
}

#[test]
fn sound_blocks_are_salvaged_and_parity_mends_the_keys_with_no_key() {
    let sandbox = Sandbox::new().with_keys();
    for number in 0..4 {
        sandbox.write(format!("t/{number}"), noise(number, 1_200_000));
    }
    sandbox.refrain(&format!("pack t {FOR_KEY} --parity 5% --memory 8M"));
    let original = sandbox.read("t.rfn");
    let spare =
        blocks(&original).into_iter().rfind(|(kind, _)| *kind == BlockKind::KEYS).unwrap().1;
    let mut damaged = original.clone();
    damaged[..5000].fill(0);
    sandbox.write("front", &damaged);
    let ran = sandbox.run("unpack front --identity key -C a").fails_saying("can be repaired");
    assert_eq!(
        (ran.lost(), sandbox.names("a/t")),
        (vec!["t/0"], ["1", "2", "3"].map(String::from).into())
    );
    sandbox.sh("cmp t/3 a/t/3");

    damaged[spare].fill(0);
    sandbox.write("keyless", &damaged);
    sandbox.run("list keyless --identity key").fails_saying("keys is lost").says("can be repaired");
    sandbox.run("verify keyless --no-key").fails_saying("can be repaired");
    sandbox.refrain("repair keyless -o fixed");
    assert!(sandbox.read("fixed") == original);

    sandbox.write("cut", &original[..2_700_000]);
    sandbox.run("verify cut").fails_saying("cut off");
    sandbox.run("unpack cut --identity key -C b").fails_saying("cut off");
    sandbox.sh("cmp t/1 b/t/1; test ! -e b/t/2");
}
