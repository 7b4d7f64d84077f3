//! Tars as they really come: old, incremental, split, padded, or with something after their end.

use refrain_fixtures::data::noise;

use crate::support::Sandbox;

/// A header with the fields that the oldest tars had.
fn header(name: &str, flag: u8, size: usize) -> tar::Header {
    let mut header = tar::Header::new_ustar();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.as_old_mut().linkflag = [flag];
    header.set_mode(0o755);
    header.set_size(size as u64);
    header
}

fn member(mut header: tar::Header, data: &[u8]) -> Vec<u8> {
    header.set_cksum();
    [header.as_bytes(), data, &vec![0; data.len().next_multiple_of(512) - data.len()]].concat()
}

fn file(name: &str, data: &[u8]) -> Vec<u8> {
    member(header(name, b'0', data.len()), data)
}

fn pax(records: &[(&str, &str)]) -> Vec<u8> {
    let record = |(key, value): &(&str, &str)| {
        format!("{:08} {key}={value}\n", key.len() + value.len() + 11)
    };
    let records: String = records.iter().map(record).collect();
    member(header("pax", b'x', records.len()), records.as_bytes())
}

fn end() -> Vec<u8> {
    vec![0; 1024]
}

#[test]
fn an_old_folder_has_no_data_whatever_its_size() {
    let sandbox = Sandbox::new();
    for flag in [0, b'0', b'5'] {
        let folder = member(header("d/", flag, 1024), b"");
        sandbox.write("a.tar", [folder, file("d/a", b"a"), file("d/b", b"b"), end()].concat());
        sandbox.refrain("pack --from-tar a.tar --force");
        assert_eq!(sandbox.lines_in("a.rfn"), "d/a:a d/b:b");
    }
}

#[test]
fn incrementals_follow_their_tree() {
    for format in ["gnu", "pax"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "mkdir -p d/old; for f in same changed gone old/moved; do echo 1 > d/$f; done
            sleep 0.05; tar --format {format} -g state -cf 0.tar d; sleep 0.05
            echo 2 > d/changed; rm d/gone; mv d/old d/new; tar --format {format} -g state -cf 1.tar d
            for n in 0 1; do refrain pack --from-tar $n.tar -o a.rfn --append; done"
        ));
        assert_eq!(sandbox.lines_in("a.rfn"), "d/changed:2 d/new/moved:1 d/same:1", "{format}");
        sandbox
            .run("pack --from-tar 1.tar")
            .succeeds()
            .says("lists d/same and 1 more that neither");
    }
}

#[test]
fn the_rest_of_a_file_from_another_volume_is_not_taken_for_a_file() {
    for format in ["gnu", "pax"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "seq 99999 > a; echo b > b; tar -cM --format {format} -L 400 -f 1 -f 2 a b"
        ));
        sandbox.run("pack --from-tar 1").fails_saying("cut off");
        sandbox.run("pack --from-tar 2 -o a.rfn").exits(3).says("a: skipped: the rest of a file");
        assert_eq!(sandbox.lines_in("a.rfn"), "b:b");
    }
}

#[test]
fn junk_after_the_end_is_named_and_costs_no_member() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo a > a; tar cf t a");
    for made in [
        "cat t; echo",
        "head -c 9000 t; echo junk; tail -c 1235 t",
        "head -c 1536 t; seq 999",
        "cat t; gzip < t",
        "gzip < t; echo junk",
        "bzip2 < t; echo junk",
        "xz < t; echo junk",
        "zstd < t; head -c 99 /dev/zero; echo junk",
    ] {
        let packed = sandbox.try_sh(&format!("({made}) | refrain pack --from-tar - -fo a.rfn"));
        packed.exits(3).says("after its end, in no member");
        assert_eq!(sandbox.lines_in("a.rfn"), "a:a", "{made}");
    }
}

#[test]
fn members_after_the_end_marker_neither_vanish_nor_replace() {
    let sandbox = Sandbox::new();
    let (first, cut) =
        ([file("a", b"new"), end()].concat(), file("c", &noise(1, 999))[..700].to_vec());
    for (tail, status, words, expected) in [
        (vec![file("b", b"b"), end()], 0, "members follow its end marker", "a:new b:b"),
        (vec![file("a", b"old"), end()], 3, "a: skipped: another version", "a:new"),
        (vec![vec![1; 512], file("b", b"b"), end()], 3, "512 bytes after", "a:new b:b"),
        (vec![file("b", b"b"), cut], 3, "the rest of what follows", "a:new b:b"),
    ] {
        sandbox.write("a.tar", [first.clone(), tail.concat()].concat());
        sandbox.run("pack -qf --from-tar a.tar").exits(status).says(words);
        assert_eq!(sandbox.lines_in("a.rfn"), expected);
    }
}

#[test]
fn what_a_tar_without_its_end_marker_lacks_is_not_taken_for_deleted() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p d/e; echo 1 | tee d/a d/b > d/e/f; refrain pack d -o a.rfn");
    sandbox.write(
        "t",
        [member(header("d/", b'5', 0), b""), file("d/a", b"2"), file("d/e", b"2")].concat(),
    );
    sandbox.run("pack --from-tar t -o a.rfn --append").exits(3).says("no end marker");
    assert_eq!(sandbox.lines_in("a.rfn"), "d/a:2 d/b:1 d/e:2");
}

#[test]
fn the_owner_that_is_nobody_is_left_alone() {
    let sandbox = Sandbox::new();
    let mut setuid = header("f", b'0', 0);
    setuid.set_mode(0o4755);
    for id in ["4294967295", "-1"] {
        sandbox.write(
            "a.tar",
            [pax(&[("uid", id), ("gid", id)]), member(setuid.clone(), b""), end()].concat(),
        );
        let found = sandbox
            .sh("refrain pack -f --from-tar a.tar; refrain unpack -f a.rfn; stat -c '%a %u' f
            echo 755 $(id -u)");
        assert_eq!(found.lines()[0], found.lines()[1]);
    }
}

#[test]
fn an_attribute_that_cannot_be_stored_costs_only_itself() {
    let sandbox = Sandbox::new();
    let (name, value) = ("n".repeat(300), "v".repeat(2 << 20));
    let records =
        [("SCHILY.xattr.user.big", &value[..]), ("SCHILY.xattr.user.k", "v"), ("uname", &name)];
    sandbox.write("a.tar", [pax(&records), file("f", b"data"), end()].concat());
    let packed = sandbox.run("pack --from-tar a.tar --xattrs").exits(3);
    packed.says("its attribute user.big").says("the name of its owner");
    assert_eq!(sandbox.lines_in("a.rfn"), "f:data");
    assert_eq!(sandbox.sh("getfattr --only-values -n user.k o/f").text(), "v");
}

#[test]
fn holes_of_any_shape_are_right_in_both_programs() {
    let sandbox = Sandbox::new();
    let mut tar = Vec::new();
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut length = || [0, 512, 1024, rng.usize(..9), rng.usize(..3000)][rng.usize(..5)];
        let (mut whole, mut data, mut map) = (vec![0; length()], Vec::new(), Vec::new());
        for part in 0..4 {
            let bytes = noise(part, length());
            map.push(format!("{},{}", whole.len(), bytes.len()));
            whole.extend([&bytes[..], &vec![0; length()]].concat());
            data.extend(bytes);
        }
        let (map, size) = (map.join(","), whole.len().to_string());
        tar.extend(pax(&[("GNU.sparse.size", &size), ("GNU.sparse.map", &map)]));
        tar.extend(file(&seed.to_string(), &data));
        sandbox.write(format!("want/{seed}"), whole);
    }
    sandbox.write("a.tar", [tar, end()].concat());
    sandbox.sh("refrain pack --from-tar a.tar; refrain unpack a.rfn --to-tar out.tar
        for program in tar bsdtar; do mkdir $program; $program -xf out.tar -C $program
            diff -r want $program; done");
}

#[test]
fn zeros_may_pad_what_filter_wrote_and_nothing_else() {
    let sandbox = Sandbox::new();
    let listed = sandbox.sh("seq 999 > f; bsdtar --use-compress-program 'refrain filter' -cf - f | cat > a.rfn
        refrain verify a.rfn; refrain filter -d < a.rfn | tar t; cat a.rfn | refrain filter -d | tar t");
    assert_eq!(listed.lines(), ["f", "f"]);
    sandbox.try_sh("(cat a.rfn; echo) | refrain filter -d").fails_saying("damaged");
    // These zeros could be a second snapshot that was wiped.
    sandbox.sh("refrain pack f; truncate -s 10240 f.rfn");
    sandbox.run("verify f.rfn").fails_saying("damaged");
}

#[test]
fn bzip2_is_read_and_other_compressors_are_named() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo a > f; tar cjf a.tar.bz2 f; refrain pack --from-tar a.tar.bz2");
    assert_eq!(sandbox.lines_in("a.rfn"), "f:a");
    for (option, name) in
        [("--lzip", "an lzip"), ("--lz4", "an lz4"), ("--lzma", "an lzma"), ("-Z", "from compress")]
    {
        sandbox.sh(&format!("bsdtar {option} -cf other f"));
        sandbox.run("pack --from-tar other").fails_saying(name);
    }
}
