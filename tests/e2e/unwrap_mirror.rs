//! bzip2, xz, packages and container layers, as their own programs make them.

use refrain_fixtures::data::{edited, noise, padded, prose};
use refrain_fixtures::wrappers::packages::{ar, cpio, rpm};
use serde_json::{Value, json};

use crate::support::Sandbox;

fn with_text() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("text", [prose(1, 150_000), padded(1, 200), noise(1, 20_000)].concat());
    sandbox.sh("mkdir t");
    sandbox
}

/// Packs `t`, checks that it comes back, and gives its figures.
fn packed(sandbox: &Sandbox, options: &str) -> Value {
    sandbox.sh(&format!("refrain pack t -f {options}; refrain verify t.rfn --against ."));
    sandbox.stat("t.rfn")
}

fn left(sandbox: &Sandbox, format: &str, reason: &str, paths: &[&str]) -> Value {
    let bytes: u64 = paths.iter().map(|path| sandbox.size(path)).sum();
    json!({"format": format, "reason": reason, "files": paths.len(), "bytes": bytes})
}

#[test]
fn bzip2_needs_no_corrections_at_any_level_and_other_encoders_few() {
    let sandbox = with_text();
    sandbox
        .sh("for n in {1..9}; do bzip2 -$n < text > t/$n; done; pbzip2 -b1 -p2 < text > t/joined");
    let stat = packed(&sandbox, "");
    assert_eq!([&stat["unwrapped_files"], &stat["correction_bytes"]], [10, 0]);
    sandbox.sh("lbzip2 -1 < text > t/other; refrain pack t -o one.rfn --threads 1");
    let stat = packed(&sandbox, "--threads 5");
    assert!(sandbox.read("one.rfn") == sandbox.read("t.rfn") && stat["unwrapped_files"] == 11);
    assert!(
        (1..sandbox.size("t/other") / 20).contains(&stat["correction_bytes"].as_u64().unwrap())
    );
}

#[test]
fn xz_is_unwrapped_on_request_whatever_its_settings() {
    let sandbox = with_text();
    sandbox.sh("x() { xz -T1 \"$@\" < text; }; x -0 -C sha256 > t/0; x -3e -C none > t/1; x -5 > t/2; x > t/3
        x -T2 -1 --block-size=64k > t/4; x --x86 --lzma2=preset=1,lc=2 > t/5; cat t/0 t/4 > t/6");
    let all = Vec::from_iter((0..7).map(|number| format!("t/{number}")));
    sandbox.refrain("pack t").says("7 xz files without --unwrap-xz").says("--from-tar");
    let not_asked =
        left(&sandbox, "xz", "not_asked", &Vec::from_iter(all.iter().map(String::as_str)));
    assert_eq!(sandbox.stat("t.rfn")["left_wrapped_by_format"], json!([not_asked]));

    let wrapped = sandbox.size("t.rfn");
    sandbox.sh("refrain repack t.rfn --in-place --unwrap-xz; refrain verify t.rfn --against .");
    assert!(sandbox.stat("t.rfn")["unwrapped_files"] == 7 && 4 * sandbox.size("t.rfn") < wrapped);
    sandbox.refrain("repack t.rfn --in-place --unwrap-xz").says("nothing to drop or change");
    sandbox.sh("touch t/*; refrain pack t --append --unwrap-xz --reread");
    assert!(4 * sandbox.size("t.rfn") < wrapped);
    sandbox.run("pack t -f --unwrap-xz --fast").exits(2);
}

#[test]
fn an_xz_file_that_no_setting_gives_back_stays_wrapped() {
    let sandbox = with_text();
    sandbox.sh("xz -0 < text > good; truncate -s 40M zeros");
    for (script, reason) in [
        ("xz --lzma2=preset=1,nice=5 < text > t/f", "unsupported"),
        ("xz --lzma2=preset=0,dict=96M < text > t/f", "too_large"),
        ("cat text zeros | xz -0 > t/f", "too_large"),
        ("head -c 30000 good > t/f", "cut_off"),
        ("cat good text > t/f", "malformed"),
        ("cp good t/f; printf X | dd of=t/f bs=1 seek=9000 conv=notrunc", "malformed"),
    ] {
        sandbox.sh(script);
        let found = &packed(&sandbox, "--unwrap-xz")["left_wrapped_by_format"];
        assert_eq!(*found, json!([left(&sandbox, "xz", reason, &["t/f"])]), "{script}");
    }
}

#[test]
fn packages_are_opened_and_what_stays_wrapped_in_them_is_counted() {
    let sandbox = with_text();
    sandbox.write("cpio", cpio(&[("text", &sandbox.read("text"))]));
    sandbox.sh(
        "tar -cf tar text; xz -1 < tar > xz; gzip < tar > gz; zstd < tar > zst; bzip2 < cpio > bz2
        cp zst t/a.zst; cp zst t/same.zst; xz -F lzma -0 < text > t/a.lzma",
    );
    let deb = |control, data| {
        ar(&[("control.tar", &sandbox.read(control)), ("data.tar", &sandbox.read(data))])
    };
    sandbox.write("t/xz.deb", deb("xz", "xz"));
    sandbox.write("t/mixed.deb", deb("gz", "xz"));
    sandbox.write("t/a.rpm", rpm(&sandbox.read("bz2")));
    let never = [
        left(&sandbox, "zstd", "no_recipe", &["zst"]),
        left(&sandbox, "other", "no_recipe", &["t/a.lzma"]),
    ];
    let not_asked = left(&sandbox, "xz", "not_asked", &["t/xz.deb", "xz"]);
    assert_eq!(
        packed(&sandbox, "")["left_wrapped_by_format"],
        json!([not_asked, never[0], never[1]])
    );
    let members = "list t.rfn -zl || true; refrain grep -zc waltz t.rfn t/*.deb t/*.rpm | sort";
    let by_bytes =
        sandbox.sh(&format!("refrain pack t -f --no-unwrap; refrain {members} || true")).stdout;

    let stat = packed(&sandbox, "--unwrap-xz");
    assert_eq!(
        [&stat["unwrapped_files"], &stat["left_wrapped_by_format"]],
        [&json!(3), &json!(never)]
    );
    assert_eq!(sandbox.sh(&format!("refrain {members} || true")).stdout, by_bytes);
    sandbox.sh("refrain repack t.rfn -o again.rfn; refrain verify again.rfn --against .");
    assert_eq!(sandbox.stat("again.rfn")["text_bytes"], stat["text_bytes"]);
}

#[test]
fn the_layers_of_umoci_need_next_to_no_corrections() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "app/text",
        [edited(&prose(1, 20_000).repeat(30), 1, 5000), padded(1, 400)].concat(),
    );
    sandbox.sh("umoci init --layout t; umoci new --image t:a; umoci insert --rootless --image t:a app /app");
    let stat = packed(&sandbox, "");
    let [corrections, layer] =
        ["correction_bytes", "unwrapped_bytes"].map(|key| stat[key].as_u64().unwrap());
    assert!(layer > 0 && 100 * corrections < layer, "{corrections} of {layer}");
}

#[test]
fn a_lone_xz_file_is_unwrapped_for_the_sake_of_its_next_version() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir t; seq 30000 | xz > t/1.xz");
    assert_eq!(packed(&sandbox, "--unwrap-xz")["unwrapped_files"], 1);
    let first = sandbox.size("t.rfn");
    sandbox.sh("seq 30001 | xz > t/1.xz; refrain pack t --append --unwrap-xz");
    assert!(
        first > sandbox.size("t/1.xz")
            && sandbox.size("t.rfn") - first < sandbox.size("t/1.xz") / 2
    );
}

#[test]
fn a_package_that_is_mostly_xz_is_left_for_want_of_the_option() {
    let sandbox = with_text();
    sandbox.sh("echo | gzip > gz; xz -0 < text > xz");
    sandbox.write("t/f", ar(&[("control", &sandbox.read("gz")), ("data", &sandbox.read("xz"))]));
    let found = &packed(&sandbox, "")["left_wrapped_by_format"];
    assert_eq!(*found, json!([left(&sandbox, "xz", "not_asked", &["t/f"])]));
}
