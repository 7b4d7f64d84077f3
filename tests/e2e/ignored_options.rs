//! An option that can have no effect gets a warning.

use crate::support::Sandbox;

#[test]
fn an_option_without_effect_is_named_and_the_same_command_is_silent_without_it() {
    let sandbox = Sandbox::with_tree().with_keys();
    sandbox.sh("refrain pack tree -o plain; refrain pack tree -o sealed --recipients-file key.pub
        refrain filter < pass > filtered; tar cf in.tar tree");
    let fixture = refrain_fixtures::Encrypted::PASSPHRASE;
    sandbox.write("phrased", std::fs::read(refrain_fixtures::path(fixture.name)).unwrap());
    sandbox.write("phrase", std::fs::read(fixture.key_file()).unwrap());
    for (command, options) in [
        (
            "pack tree -o sealed --append --identity key",
            &["--encrypt", "--passphrase-file pass"][..],
        ),
        (
            "pack tree -fo new --recipients-file key.pub",
            &["--identity key", "--stdin-name a", "--reread"],
        ),
        ("pack --from-tar - -fo new < in.tar", &["--stdin-name a"]),
        ("pack - -fo new < pass", &["--exclude stdin", "--gitignore", "--dereference", "--xattrs"]),
        ("list sealed --identity key", &["--passphrase-file pass"]),
        ("list phrased --passphrase-file phrase", &["--identity key"]),
        ("list plain --snapshots", &["--long"]),
        ("repack sealed -fo new --identity key --decrypt", &["--passphrase-file pass"]),
        (
            "filter -d < filtered",
            &["--best", "--memory 1g", "--encrypt", "--recipients-file key.pub"],
        ),
        ("filter --recipients-file key.pub < pass", &["--max-output 1", "--identity key"]),
        ("pack tree -o plain --append", &["--force"]),
        ("verify sealed --no-key", &["--max-output 1"]),
        ("verify plain", &["--snapshot 1"]),
        ("stat plain --html -", &["--json"]),
        ("grep -c e plain", &["-n"]),
        ("grep --json e plain", &["--color always"]),
        ("parse pass --parser sampled", &["--threads 2", "--force"]),
    ] {
        assert_eq!(sandbox.sh(&format!("refrain -q {command}")).stderr, "", "{command}");
        for option in options {
            let name = option.split(' ').next().unwrap();
            sandbox
                .sh(&format!("refrain -q {command} {option}"))
                .says(&format!("{name} has no effect"));
        }
    }
}

#[test]
fn an_option_that_has_its_effect_gets_no_warning() {
    let sandbox = Sandbox::with_tree().with_keys();
    let ran = sandbox.sh("ssh-keygen -q -t ed25519 -N 'correct horse' -a 1 -f ssh
        for run in 1 2; do
            refrain -q pack tree --append --recipients-file ssh.pub --identity ssh --passphrase-file pass
        done
        refrain -q pack <(echo) tree -o a --stdin-name a --exclude v1 --xattrs
        tar c tree | refrain -q pack --from-tar - --stdin-name b --exclude v1
        tar c tree | refrain -q pack --from-tar - --stdin-name c --tar-folders -o c
        refrain -q verify tree.rfn --snapshot 1 --against . --identity ssh --passphrase-file pass");
    assert_eq!(ran.stderr, "");
}
