//! A repository to pack.

use super::Sandbox;

/// One with `origin`: four releases and many small commits, all as loose objects.
pub fn with_repository(hash: &str) -> Sandbox {
    let sandbox = Sandbox::with_releases();
    sandbox.sh(&format!(
        "git config --global user.name A; git config --global user.email a@example.org
        git init -q --object-format={hash} -b main origin; cd origin; mkdir many
        for n in {{1..40}}; do echo $n > many/$n; done
        for v in v{{1..4}}; do
            cp -r ../src/$v/. .; git add -A; git commit -qm $v; git tag -am $v $v
            for n in {{1..12}}; do echo $v >> many/$n; git commit -qam $'\\001 change '$n; done
        done"
    ));
    sandbox
}
