//! Each kind of container, against what bsdtar makes of it.

use crate::support::Sandbox;

/// One with `s`, which has a file of each sort that most formats can hold.
fn with_source() -> Sandbox {
    let sandbox = Sandbox::with_releases();
    sandbox.sh("mv src/v1 s; cd s; ln -s a.c link; chmod 750 b.c; echo é > é; mkdir bare
        find . -exec touch -hd 2024-02-29T12:00:02Z {} +");
    sandbox
}

/// Checks that each file in `t` unpacks as bsdtar unpacks it, given `options`.
fn assert_as_bsdtar(sandbox: &Sandbox, options: &str) {
    sandbox.sh(&format!("for f in t/*; do mkdir -p theirs/$f; bsdtar -xpf $f -C theirs/$f --no-same-owner {options}; done"));
    let describe = |top: &str| {
        let script = format!(
            r"cd {top}/t; find . -mindepth 2 -printf '%p %y %m %T@ %l %n\n' -type f -exec cksum {{}} + | sort"
        );
        sandbox.sh(&script).lines().join("\n")
    };
    let theirs = describe("theirs");
    assert!(theirs.lines().count() >= 2 * sandbox.names("t").len());
    sandbox.however_packed(|| {
        sandbox.sh(
            "rm -rf ours; for f in t/*; do refrain unpack t.rfn $f!/ -C ours --no-same-owner; done",
        );
        assert_eq!(describe("ours"), theirs);
    });
}

#[test]
fn tars_and_cpios_under_each_compressor() {
    let sandbox = with_source();
    sandbox.sh("cd s; ln e.h hard; bsdtar -cf ../t/bin --format bin *; mkfifo pipe; touch -d 2024-01-01 pipe
        for format in ustar pax gnutar odc newc; do bsdtar -cf ../t/$format --format $format *; done
        cd ../t; for c in gzip bzip2 xz zstd; do $c < pax > pax.$c; $c < newc > newc.$c; done
        xz < pax.gzip > twice; { head -c 9999 pax | zstd; tail -c +10000 pax | zstd; } > frames");
    assert_as_bsdtar(&sandbox, "");
}

#[test]
fn odd_tars() {
    let sandbox = with_source();
    sandbox.sh("cd s; for n in 1 2 3; do truncate -s ${n}00K holes; echo $n >> holes; done
        tar czf ../t/label --label weekly a.c empty; tar czf ../t/v7 --format v7 a.c link
        for v in 0.0 0.1 1.0; do tar czSf ../t/sparse-$v --format posix --sparse-version $v holes a.c; done
        tar czSf ../t/sparse-gnu holes a.c; { tar cz a.c; tar cz b.c; } > ../t/joined
        tar c b.c empty -b1 | head -c -1024 | gzip > ../t/endless; tar c a.c b.c -b1 | gzip | cat - <(head -c 99 /dev/zero) > ../t/padded");
    assert_as_bsdtar(&sandbox, "--ignore-zeros");
}

#[test]
fn zips() {
    let sandbox = with_source();
    sandbox.sh(r#"cd s; zip -qry ../t/plain.zip .; zip -qry0 ../t/stored.zip .; zip -qryX ../t/bare.zip .
        zip -qry -fz ../t/64.zip .; zip -qr - . | cat > ../t/piped.zip; zip -qrk ../t/dos.zip doc
        zip -qZ bzip2 ../t/bzip2.zip a.c; bsdtar -cf ../t/bsd.zip --format zip *
        { echo '#!/bin/sh'; cat ../t/plain.zip; } | tee ../t/launcher.zip > ../t/adjusted.zip; zip -qA ../t/adjusted.zip
        python3 -c "import zipfile as z; f = z.ZipFile('../t/lzma.zip', 'w', z.ZIP_LZMA); f.write('a.c'); f.close()""#);
    assert_as_bsdtar(&sandbox, "");
}

#[test]
fn packages() {
    let sandbox = with_source();
    sandbox.sh(r"cd s; echo 2.0 > a-name-that-is-too-long-for-its-field; tar cJf data.tar.xz doc; touch -d 2024-01-01 a-* data.*
        bsdtar -cf ../t/p.deb --format arbsd a-* data.tar.xz; bsdtar -cf ../t/gnu.a --format argnu a.c b.c
        header() { printf '\x8e\xad\xe8\x01\0\0\0\0\0\0\0\0\0\0\0\x08'; head -c 8 /dev/zero; }
        { printf '\xed\xab\xee\xdb\x03\0\0\0'; head -c 88 /dev/zero; header; header; bsdtar -c --format newc doc link | zstd; } > ../t/p.rpm");
    assert_as_bsdtar(&sandbox, "");
    sandbox.sh("refrain cat t.rfn 't/p.deb!/data.tar.xz!/doc/c.txt' | cmp - s/doc/c.txt");
}

#[test]
fn the_names_in_a_zip_are_decoded() {
    let sandbox = with_source();
    sandbox.sh(r#"python3 - <<'END'
import struct, zipfile, zlib
with zipfile.ZipFile('z', 'w', zipfile.ZIP_DEFLATED) as out:
    for name, meant in (('caf_', None), ('field', b'field'), ('stale', b'other'), ('dos\\file', None)):
        member = zipfile.ZipInfo(name)
        member.create_system = 0
        if meant: member.extra = struct.pack('<HHBI', 0x7075, 8, 1, zlib.crc32(meant)) + '歌'.encode()
        out.writestr(member, open('s/a.c', 'rb').read(), zipfile.ZIP_DEFLATED)
open('t/a.zip', 'wb').write(open('z', 'rb').read().replace(b'caf_', b'caf\x82'))
END"#);
    sandbox.however_packed(|| {
        let names = sandbox.sh("refrain list t.rfn 't/a.zip!/' | cut -d/ -f3-");
        assert_eq!(names.lines(), ["café", "dos/file", "stale", "歌"]);
    });
}

#[test]
fn what_has_no_entry_is_named() {
    let sandbox = with_source();
    sandbox.sh("tar czf t/dev.tgz -C s a.c -C / dev/null; tar cf twice -C s a.c; echo new > s/a.c; tar rf twice -C s a.c
        gzip < twice > t/twice.tgz; zip -q t/empty.zip s/empty; zip -qd t/empty.zip s/empty
        tar cf t/label.tar --label weekly -T /dev/null");
    sandbox.however_packed(|| {
        sandbox
            .run("list t.rfn t/dev.tgz!/")
            .exits(3)
            .says("t/dev.tgz!/dev/null: skipped: it is a device");
        assert_eq!(sandbox.refrain("list t.rfn t/dev.tgz!/a.c").stderr, "");
        sandbox.run("cat t.rfn t/dev.tgz!/dev/null").fails_saying("it is a device");
        assert_eq!(sandbox.refrain("cat t.rfn t/twice.tgz!/a.c").says("same path").text(), "new\n");
        sandbox.run("grep absent t.rfn t/twice.tgz!/").exits(2).says("same path");
        assert_eq!(sandbox.refrain("list t.rfn t/empty.zip!/ t/label.tar!/").text(), "");
    });
}
