//! The keys that `ssh-keygen` writes and reads.

use crate::support::Sandbox;

fn with_file() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("f", "la");
    sandbox
}

#[test]
fn a_private_key_may_have_any_cipher() {
    let sandbox = with_file();
    let opened = sandbox.sh("ssh-keygen -q -t ed25519 -N '' -f ed; ssh-keygen -q -t rsa -b 2048 -N '' -f rsa
        refrain pack f --recipients-file <(cat ed.pub rsa.pub); export REFRAIN_PASSPHRASE=hush
        for locked in rsa:aes128-gcm@openssh.com $(ssh -Q cipher | sed s/^/ed:/); do
            install -m 600 ${locked%:*} key; ssh-keygen -q -p -P '' -N hush -a 1 -Z ${locked#*:} -f key >&2
            refrain list f.rfn --identity key
        done");
    assert!(opened.lines().len() > 8);
    sandbox
        .try_sh("REFRAIN_PASSPHRASE=x refrain list f.rfn --identity key")
        .fails_saying("own passphrase");
}

#[test]
fn a_private_key_that_is_of_no_use_has_its_true_cause_named() {
    let sandbox = with_file();
    sandbox
        .sh("ssh-keygen -q -t ed25519 -N hush -a 1 -f ed; refrain pack f --recipients-file ed.pub");
    let relabel = "(head -1 ed; sed '1d;$d' ed | base64 -d | sed s/aes256-ctr/aes999-ctr/ | base64 -w 70; tail -1 ed) > key";
    for (make, words) in [
        ("ssh-keygen -q -t ecdsa -N hush -a 1 -f key", "Ed25519 or RSA"),
        ("ssh-keygen -q -t rsa -b 1024 -N hush -a 1 -f key", "from 2048"),
        (relabel, "its cipher is not known"),
        ("sed 3d ed > key", "not whole"),
        ("sed 's/^/restrict /' ed.pub > key", "holds a public key"),
    ] {
        sandbox.sh(&format!("rm -f key; {make}"));
        sandbox
            .try_sh("REFRAIN_PASSPHRASE=hush refrain list f.rfn --identity key")
            .fails_saying(words);
    }
}

#[test]
fn a_public_key_is_read_wherever_ssh_keygen_finds_it_on_a_line() {
    let sandbox = with_file();
    sandbox.sh("ssh-keygen -q -t ed25519 -N '' -C '' -f key");
    for edit in [
        r"s/ /\t/",
        r"s/ / \t  /; s/^/\t /; s/$/ a comment/",
        r"s/$/caf\xe9/",
        r#"s/^/restrict,command="echo \\"ssh-rsa AAAA\\"" /"#,
        "s/^/host,127.0.0.1 /",
    ] {
        sandbox.sh(&format!(
            "sed '{edit}' key.pub > line; ssh-keygen -l -f line
            refrain pack f -f --recipients-file line; refrain list f.rfn --identity key"
        ));
    }
    sandbox.sh("refrain pack f --append --identity key --recipients-file key.pub");
    for (make, words) in [
        ("ssh-keygen -e -f key.pub", "ssh-keygen -i"),
        ("ssh-keygen -q -s key -I me key.pub; cat key-cert.pub", "a certificate"),
        ("sed 's/^/@revoked host /' key.pub", "marked as revoked"),
        ("paste key.pub key.pub", "more than one key"),
    ] {
        sandbox.sh(&format!("({make}) > line"));
        sandbox.run("pack f -f --recipients-file line").fails_saying(words);
    }
    sandbox.try_sh(r#"refrain pack f -f --recipient "$(cat key.pub key.pub)""#).exits(2);
}
