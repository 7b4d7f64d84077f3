//! The options that have tar's names, against GNU tar where it can say what is right.

use crate::support::Sandbox;

/// Checks that `options` select what they do in tar, and that a comparison can allow for them.
#[track_caller]
fn assert_packs_as_tar(sandbox: &Sandbox, options: &str, inputs: &str) {
    let theirs = sandbox.sh(&format!("tar {options} -c {inputs} | tar t | sed 's,/$,,' | sort"));
    assert_eq!(sandbox.packed_paths(&format!("{options} {inputs}")), theirs.lines().join(" "));
    sandbox.sh(&format!("refrain pack {options} {inputs} -fo a.rfn"));
    sandbox.refrain(&format!("verify a.rfn --against . {options}"));
    sandbox.run("verify a.rfn --against .").exits(1);
}

#[test]
fn caches_are_left_out_but_for_their_tags() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p t/{cache/inner,fake}; touch t/{cache,cache/inner,fake}/f
        echo 'Signature: 8a477f597d28d172789f06886806bc55' > t/cache/CACHEDIR.TAG
        echo 'Signature: something else, and just as long' > t/fake/CACHEDIR.TAG");
    assert_packs_as_tar(&sandbox, "--exclude-caches", "t");
    sandbox.sh("mv t/cache .");
    assert_packs_as_tar(&sandbox, "--exclude-caches", "cache");
}

#[test]
fn other_file_systems_are_left_out_but_for_their_mount_points() {
    let sandbox = Sandbox::new();
    let ran = sandbox.sh_with_mounts(
        "mkdir -p t/{a,b}; touch t/f
        for m in a b; do mount -t tmpfs none t/$m; touch t/$m/f; done
        refrain pack t t/b --one-file-system -o a.rfn; refrain list a.rfn
        refrain verify a.rfn --against . --one-file-system
        if refrain verify a.rfn --against . > /dev/null; then exit 1; fi; touch t/{a,b}/new
        refrain verify a.rfn --against . --one-file-system --ignore-times || :",
    );
    let expected = ["t", "t/a", "t/b", "t/b/f", "t/f", "t/b/new: not in the archive"];
    assert!(ran.is_none_or(|ran| ran.lines() == expected));
}

#[test]
fn links_can_be_followed() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        "mkdir -p t far/d; seq 9 > far/d/f; ln -s ../far/d t/d; ln -s ../far/d/f t/f; ln -s t top",
    );
    assert_packs_as_tar(&sandbox, "--dereference", "top");
    assert!(sandbox.refrain("cat a.rfn top/f").stdout == sandbox.read("far/d/f"));
    sandbox.sh("ln -s nowhere t/dangling; ln -s ../../t far/d/loop");
    let packed = sandbox.refrain("pack t --dereference").says("t/dangling: it cannot be followed");
    packed.says("t/d/loop: it cannot be followed, and is stored as a link");
    sandbox.refrain("verify t.rfn --against . --dereference");
}

#[test]
fn a_list_of_paths_can_be_all_that_a_snapshot_holds() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p t/d; touch t/{a,b,d/c} other");
    assert_packs_as_tar(&sandbox, "--no-recursion", "t t/a t/d");
    let append = |arguments: &str| {
        let script = format!("refrain pack {arguments} -o a.rfn --append; refrain list a.rfn");
        sandbox.sh(&script).lines().join(" ")
    };
    assert_eq!(append("--no-recursion . t t/b other"), "other t t/a t/b t/d");
    assert_eq!(
        append("--no-recursion --replace-all --files-from <(echo t; echo t/d/c)"),
        "t t/d/c"
    );
    assert_eq!(append("--replace-all --from-tar <(tar c other)"), "other");
    sandbox.run("pack t --replace-all").exits(2);
}

#[test]
fn times_can_be_clamped_and_left_out_of_a_comparison() {
    let sandbox = Sandbox::new();
    sandbox.sh("touch new; touch -d @1000 old");
    for inputs in ["new old", "--from-tar <(tar c new old)"] {
        let objects = sandbox.sh(&format!(
            "SOURCE_DATE_EPOCH=2000 refrain pack {inputs} --clamp-mtime -fo a.rfn; refrain list a.rfn --json"
        ));
        let objects = objects.json_lines();
        assert_eq!([&objects[0]["mtime"], &objects[1]["mtime"]], [2000, 1000]);
    }
    sandbox.run("verify a.rfn --against .").fails_saying("1 difference");
    sandbox.refrain("verify a.rfn --against . --ignore-times");
    for arguments in
        ["pack new --clamp-mtime", "verify a.rfn --ignore-times", "verify a.rfn --gitignore"]
    {
        sandbox.run(arguments).exits(2);
    }
}

#[test]
fn leading_components_can_be_stripped() {
    let sandbox = Sandbox::with_tree();
    sandbox.sh("ln tree/v1/README tree/v1/src/linked; refrain pack tree");
    sandbox.refrain("unpack tree.rfn tree/v1 -C o --strip-components 1");
    sandbox.assert_same("tree/v1", "o/v1");
    let all = "unpack tree.rfn --strip-components 2 -C";
    sandbox.run(&format!("{all} none")).fails_saying("would both become src/lib.rs");
    assert!(!sandbox.has("none"));
    for (how, version) in [("--force", "v3"), ("--skip-old-files", "v1")] {
        sandbox.refrain(&format!("{all} {version} {how}")).says("tree/empty: nothing is left");
        assert!(
            sandbox.read(format!("{version}/src/lib.rs"))
                == sandbox.read(format!("tree/{version}/src/lib.rs"))
        );
    }
}

#[test]
fn old_files_can_be_left_alone() {
    let sandbox = Sandbox::new();
    sandbox
        .sh("mkdir -p t/d o/t/c/mine; echo new > t/a; ln t/a t/b; touch t/c t/d/f; refrain pack t
        echo old > o/t/a; chmod 700 o/t");
    assert_eq!(sandbox.refrain("unpack t.rfn -C o --skip-old-files").stderr, "");
    let found = sandbox.sh("cd o/t; cat a b; ls c d/f; stat -c %a .");
    assert_eq!(found.lines(), ["old", "new", "d/f", "", "c:", "mine", "700"]);
    sandbox.sh("rm -r o/t/{b,d}; touch o/t/d");
    sandbox.run("unpack t.rfn -C o --skip-old-files").fails_saying("t/d: not restored");
    assert!(sandbox.has("o/t/b"));
}

#[test]
fn the_umask_can_be_applied() {
    let sandbox = Sandbox::unprivileged();
    let modes = |top: &str| sandbox.sh(&format!("cd {top}; stat -c %a t t/*")).text().to_owned();
    sandbox.sh("mkdir -m 1777 t; touch t/{a,b}; chmod 666 t/a; chmod 6775 t/b; mkfifo -m 666 t/p
        setfacl -m u:12345:rw t/a; refrain pack t --xattrs; mkdir theirs; umask 027
        refrain unpack t.rfn -C ours --no-same-permissions
        tar c t | tar x --no-same-permissions -C theirs");
    assert_eq!(modes("ours"), modes("theirs"));
    assert_eq!(sandbox.sh("getfacl -s ours/t/a").text(), "");
}
