//! Which codecs the levels choose.

use refrain_fixtures::craft::blocks;
use refrain_fixtures::data::{noise, prose};
use refrain_format::block::{BlockKind, HEADER_LEN};
use refrain_format::codec::Codec::{self, Bwt, Lzma, Ppmd, Stored, Zstd};
use refrain_format::literals::Literals;

use crate::support::Sandbox;

/// Text and noise, and `binary` bytes of small numbers.
fn with_mixed_tree(binary: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("t/noise", noise(1, 30_000));
    sandbox.write("t/numbers", Vec::from_iter(noise(2, binary).iter().map(|byte| byte % 24)));
    sandbox.write("t/text", prose(3, 250_000));
    sandbox
}

fn codecs(sandbox: &Sandbox, options: &str) -> Vec<Codec> {
    sandbox.refrain(&format!("pack t --force {options}"));
    sandbox.refrain("verify t.rfn --against .");
    let archive = sandbox.read("t.rfn");
    let (_, place) =
        blocks(&archive).into_iter().find(|(kind, _)| *kind == BlockKind::LITERALS).unwrap();
    let literals = Literals::from_payload(&archive[place][HEADER_LEN..]).unwrap();
    literals.streams().iter().map(|stream| stream.codec()).collect()
}

#[test]
fn each_kind_of_data_has_its_codec() {
    let sandbox = with_mixed_tree(20_000);
    assert_eq!(codecs(&sandbox, "--level 6"), [Zstd]);
    assert_eq!(codecs(&sandbox, "--entropy bwt"), [Bwt, Stored]);
    assert_eq!(codecs(&sandbox, "--small"), [Bwt, Lzma, Stored]);
    assert_eq!(sandbox.stat("t.rfn")["level"], 7);
    assert_eq!(sandbox.stat("t.rfn")["entropy"], "bwt");
    assert!(matches!(codecs(&sandbox, "--best")[..], [Bwt | Ppmd, Lzma, Stored]));
}

#[test]
fn only_level_9_gives_lzma_much_binary_data() {
    let sandbox = with_mixed_tree(140_000);
    assert_eq!(codecs(&sandbox, "--small --memory 8M"), [Bwt, Stored]);
    assert!(matches!(codecs(&sandbox, "--level 8 --memory 8M")[..], [Bwt | Ppmd, Stored]));
    assert!(matches!(codecs(&sandbox, "--best --memory 8M")[..], [Bwt | Ppmd, Lzma, Stored]));
}

#[test]
fn the_codecs_of_version_1_can_still_be_had_alone() {
    let sandbox = with_mixed_tree(20_000);
    assert_eq!(codecs(&sandbox, "--level 8 --entropy zstd"), [Zstd]);
    assert_eq!(codecs(&sandbox, "--best --entropy ppmd"), [Ppmd]);
}

#[test]
fn threads_that_share_a_block_change_none_of_its_bytes() {
    let sandbox = with_mixed_tree(20_000);
    for threads in [1, 3] {
        sandbox.refrain(&format!("pack t --small --threads {threads} -o {threads}.rfn"));
    }
    assert!(sandbox.read("1.rfn") == sandbox.read("3.rfn"));
}
