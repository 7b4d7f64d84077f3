//! `diff --patch`, and what `git apply` makes of it.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};

use fastrand::Rng;
use refrain_fixtures::data::{edited, prose};
use rustix::fs::{CWD, FileType, Mode, mknodat};

use crate::support::Sandbox;

#[test]
fn git_and_patch_turn_the_old_tree_into_the_new() {
    let sandbox = Sandbox::new();
    for seed in 0..20 {
        let text = prose(seed, 50 * seed as usize + 30);
        sandbox.write(format!("old/edited/{seed}"), &text);
        sandbox.write(format!("new/edited/{seed}"), edited(&text, seed, seed as usize % 5));
    }
    sandbox.sh(r#"cd old; mkdir gone; seq 9 | tee gone/f emptied mode mode-and-text to-link 'with space' >/dev/null
        touch empty-gone filled 'gone empty'; printf 'a\nb' > unended; printf 'a\r\nb\r\n' > crlf; ln -s a link; ln -s a to-file
        echo 1 > $'odd\n"\\\t\xff\e'; printf '\xe9\n-- x\n' > latin; printf '\0a' > binary
        cd ../new; seq 9 > mode; seq 8 > mode-and-text; seq 7 > 'with space'; chmod +x mode*
        touch emptied empty-new 'new empty'; echo x > filled; printf 'a\nb\n' > unended; printf 'a\r\nc\r\n' > crlf
        ln -s b link; ln -s c to-link; ln -s d new-link; echo e > to-file; mkdir made; printf f > made/f
        echo 2 > $'odd\n"\\\t\xff\e'; printf '\xe8\n++ x\n' > latin; printf '\0b' > binary
        cd ..; refrain pack old new -o t.rfn"#);
    sandbox.sh("refrain diff t.rfn --folders old new --patch > p").says("1 binary");
    assert!(
        sandbox.read("p").starts_with(b"Binary files a/binary and b/binary differ\ndiff --git")
    );
    for program in ["git apply", "patch --binary -p1"] {
        sandbox.sh(&format!(
            r"rm -rf x; cp -a old x; cp new/binary x; (cd x; {program} < ../p); diff -r --no-dereference x new
            cmp <(cd x; find . -printf '%p %m\n' | sort) <(cd new; find . -printf '%p %m\n' | sort)"
        ));
    }
}

#[test]
fn a_file_that_becomes_a_folder_or_the_reverse_is_for_git_alone() {
    let sandbox = Sandbox::new();
    let ran = sandbox.sh("mkdir -p old/a new/b; echo 1 | tee old/a/f old/b new/a new/b/f; refrain pack old new -o t.rfn
        refrain diff t.rfn --folders old new --patch | (cd old; git apply); diff -r old new");
    ran.says("a: it is a folder on one side only").says("b: it is a folder");
}

#[test]
fn a_patch_has_the_usual_form() {
    let sandbox = Sandbox::with_history();
    let expected = "diff --git a/p/src/a.c b/p/src/a.c\n--- a/p/src/a.c\n+++ b/p/src/a.c\n\
        @@ -4,7 +4,7 @@\n 4\n 5\n 6\n-7\n+seven\n 8\n 9\n 10\n";
    assert_eq!(sandbox.refrain("diff p.rfn --to 2 p/src --patch").text(), expected);
}

#[test]
fn what_git_apply_cannot_take_is_left_out_and_named() {
    let sandbox = Sandbox::new();
    let ran = sandbox.sh(r"mkdir -p old/{.git,full/empty} new/{.git,binary,made}
        printf '\0' > old/binary; mkfifo old/pipe; echo 1 | tee old/{.git/a,.git/b,text}
        echo 2 | tee new/{.git/a,binary/f,full,pipe,text}
        refrain pack old new -o t.rfn; refrain diff t.rfn --folders old new --patch > p
        (cd old; git apply ../p); cmp old/text new/text");
    let top = "Reserved paths a/.git/a and b/.git/a differ\n\
        Reserved paths a/.git/b and /dev/null differ\n\
        Binary files a/binary and /dev/null differ\n\
        Obstructed files /dev/null and b/binary/f differ\n\
        Obstructed files /dev/null and b/full differ\n\
        Folders a/full/empty and /dev/null differ\n\
        Folders /dev/null and b/made differ\n\
        Pipes a/pipe and b/pipe differ\n\
        diff --git a/text b/text\n";
    assert_eq!(String::from_utf8_lossy(&sandbox.read("p")[..top.len()]), top);
    assert_eq!(ran.stderr.matches(".git: left out of the patch").count(), 1);
    ran.says("binary/f: left out of the patch: something").says("1 binary");
}

#[test]
fn a_path_that_is_not_chosen_may_be_in_the_way() {
    let sandbox = Sandbox::new();
    let ran = sandbox.sh("mkdir -p old new/f; echo 1 | tee old/f new/f/a > /dev/null
        refrain pack old new -o t.rfn; refrain diff t.rfn --folders old new f/a --patch");
    assert_eq!(ran.lines(), ["Obstructed files /dev/null and b/f/a differ"]);
}

#[test]
fn a_path_that_git_cannot_open_is_left_out() {
    let sandbox = Sandbox::new();
    let ran = sandbox.sh("mkdir t x; echo 1 > t/short; (cd t; name=$(printf %0200d 0)
        for n in {1..21}; do mkdir $name; cd $name; done; echo 2 > f)
        refrain pack t; refrain diff t.rfn --patch | (cd x; git apply); cmp t/short x/t/short");
    ran.says("so long a path");
}

/// As much of a path's state as a patch is meant to carry.
#[derive(Clone, Debug, PartialEq)]
enum Node {
    Folder,
    File { bytes: Vec<u8>, is_executable: bool },
    Link(String),
    Pipe,
}

type Tree = BTreeMap<String, Node>;

/// Adds random things to `folder`, and mostly those that `other` has there.
fn grow(rng: &mut Rng, tree: &mut Tree, other: &Tree, folder: &str, depth: u8) {
    const ODD: [&str; 8] =
        [".git", ".GIT", "git~1", ".git .", r"a\.git", ".gitmodules", ".github", "a b"];
    for name in ["a", "a.b", "c", ODD[rng.usize(..ODD.len())]] {
        let path = format!("{folder}{name}");
        let lines = prose(rng.u64(..3), 9000 * rng.usize(..2) + 30);
        let mut file = |bytes| Node::File { bytes, is_executable: rng.u8(..4) == 0 };
        let files = [
            file(Vec::new()),
            file(b"\0".into()),
            file([&lines[..], b"\0"].concat()),
            file(edited(&lines, 1, 2)),
            file(lines),
        ];
        let node = match (other.get(&path), rng.usize(..16)) {
            (Some(same), _) if rng.bool() => same.clone(),
            (_, kind @ 0..5) => files[kind].clone(),
            (_, 5) => Node::Link(["a", "c", "nowhere"][rng.usize(..3)].into()),
            (_, 6) => Node::Pipe,
            (_, 7..11) => Node::Folder,
            _ => continue,
        };
        if node == Node::Folder && depth > 0 && rng.u8(..5) > 0 {
            grow(rng, tree, other, &format!("{path}/"), depth - 1);
        }
        tree.insert(path, node);
    }
}

fn lay_out(sandbox: &Sandbox, top: &str, tree: &Tree) {
    fs::create_dir_all(sandbox.path(top)).unwrap();
    for (path, node) in tree {
        let path = sandbox.path(top).join(path);
        match node {
            Node::Folder => fs::create_dir(path).unwrap(),
            Node::Link(target) => std::os::unix::fs::symlink(target, path).unwrap(),
            Node::Pipe => mknodat(CWD, path, FileType::Fifo, Mode::RUSR, 0).unwrap(),
            Node::File { bytes, is_executable } => {
                fs::write(&path, bytes).unwrap();
                let mode = if *is_executable { 0o755 } else { 0o644 };
                fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
            }
        }
    }
}

fn read_back(sandbox: &Sandbox, top: &str) -> Tree {
    let top = sandbox.path(top);
    let entries = walkdir::WalkDir::new(&top).min_depth(1).into_iter().map(Result::unwrap);
    Tree::from_iter(entries.map(|entry| {
        let node = match entry.file_type() {
            kind if kind.is_dir() => Node::Folder,
            kind if kind.is_fifo() => Node::Pipe,
            kind if kind.is_symlink() => {
                Node::Link(entry.path().read_link().unwrap().display().to_string())
            }
            _ => Node::File {
                bytes: fs::read(entry.path()).unwrap(),
                is_executable: entry.metadata().unwrap().permissions().mode() & 0o100 != 0,
            },
        };
        (entry.path().strip_prefix(&top).unwrap().display().to_string(), node)
    }))
}

/// The path that a line at the top of a patch names.
fn named_in(line: &str) -> String {
    let (old, new) = line.strip_suffix(" differ").unwrap().split_once(" and ").unwrap();
    let name = if new == "/dev/null" { old } else { new };
    name.split_once('/').unwrap().1.trim_end_matches('"').replace(r"\\", r"\")
}

#[test]
fn a_patch_between_any_two_trees_applies_whole_and_leaves_only_what_it_names() {
    let rounds = std::env::var("PATCH_ROUNDS").map_or(100, |rounds| rounds.parse().unwrap());
    let sandbox = Sandbox::new();
    let mut rng = Rng::with_seed(1);
    let new_trees = Vec::from_iter((0..rounds).map(|round| {
        let [mut old, mut new] = [Tree::new(), Tree::new()];
        grow(&mut rng, &mut old, &Tree::new(), "", 2);
        grow(&mut rng, &mut new, &old, "", 2);
        lay_out(&sandbox, &format!("t/{round}/old"), &old);
        lay_out(&sandbox, &format!("t/{round}/new"), &new);
        new
    }));
    sandbox.refrain("pack t --fast");
    let (mut named_count, mut patched_count) = (0, 0);
    for (round, new) in new_trees.iter().enumerate() {
        let ran = sandbox.sh(&format!(
            "refrain diff t.rfn --folders t/{round}/old t/{round}/new --patch > p
            GIT_DIR=none git -C t/{round}/old apply --allow-empty --whitespace=nowarn < p"
        ));
        let patch = String::from_utf8_lossy(&sandbox.read("p")).into_owned();
        let top = patch.lines().take_while(|line| !line.starts_with("diff --git"));
        let named = Vec::from_iter(top.map(named_in));
        assert!(named.is_empty() || !ran.stderr.is_empty());
        let result = read_back(&sandbox, &format!("t/{round}/old"));
        for path in result.keys().chain(new.keys()) {
            let states = [result.get(path), new.get(path)];
            // A folder is there or not for the sake of what is in it.
            let is_folder = states.iter().flatten().all(|node| **node == Node::Folder);
            let covers =
                |name: &String| name == path || is_folder && name.starts_with(&format!("{path}/"));
            assert!(
                states[0] == states[1] || named.iter().any(covers),
                "{round}: {path} in {named:?}"
            );
        }
        named_count += named.len();
        patched_count += patch.matches("diff --git").count();
    }
    assert!(named_count > rounds && patched_count > 2 * rounds, "{named_count} {patched_count}");
}
