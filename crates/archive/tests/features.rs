//! Work that needs a feature says so in a build without it. `scripts/check-features` makes one.

use refrain_archive::analysis::{Algorithm, ParseOptions, Subject};
use refrain_archive::{
    Archive, Encryption, Error, PackOptions, Packer, Passphrase, Remote, Result, Selection,
};

fn lacks<T>(result: Result<T>) -> Option<&'static str> {
    match result {
        Err(Error::NotBuilt { feature, .. }) => Some(feature),
        Err(Error::BadTar(..) | Error::Io { action: "open", .. }) | Ok(_) => None,
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn a_missing_feature_is_named() {
    let pack = |packer: Packer| packer.write(std::io::sink(), &());
    let exact =
        Subject::open("Cargo.toml").unwrap().parse(&ParseOptions::new(Algorithm::Exact), &());
    let tar = pack(Packer::default().tar("cut.tgz", &b"\x1f\x8b\x08"[..], ""));
    let ignoring = pack(Packer::new(PackOptions::default().gitignore(true)).path("tests"));
    let passphrase = Encryption::passphrase_with_cost(Passphrase::new("la").unwrap(), 1);
    let encrypting = pack(Packer::new(PackOptions::default().encryption(passphrase)));
    let locked = Archive::open("../../fixtures/encrypted-age.rfn").unwrap();
    locked.check_for_damage(&()).unwrap();
    // With no credentials, nothing is asked of any server.
    let remote = Remote::new("s3://bucket/key").unwrap().without_variables();
    let fetching = Archive::from_remote(&remote, &());
    let expected = [
        ("encryption", cfg!(feature = "encryption")),
        ("encryption", cfg!(feature = "encryption")),
        ("object-store", cfg!(feature = "object-store")),
        ("exact-parser", cfg!(feature = "exact-parser")),
        ("compressed-tars", cfg!(feature = "compressed-tars")),
        ("gitignore", cfg!(feature = "gitignore")),
    ];
    let expected = expected.map(|(feature, is_on)| (!is_on).then_some(feature));
    assert_eq!(
        [
            lacks(encrypting),
            lacks(locked.protection()),
            lacks(fetching),
            lacks(exact),
            lacks(tar),
            lacks(ignoring)
        ],
        expected
    );
}

#[test]
fn trees_and_plain_tars_need_no_feature() {
    let [mut archive, mut tar, mut again] = [const { Vec::new() }; 3];
    let packed = Packer::default().path("tests").write(&mut archive, &()).unwrap();
    Archive::from_bytes(archive).unwrap().write_tar(&Selection::all(), &mut tar, &()).unwrap();
    Packer::default().tar("tar", &tar[..], "").write(&mut again, &()).unwrap();
    assert_eq!(Archive::from_bytes(again).unwrap().verify(&()).unwrap().files, packed.files);
}

#[test]
fn only_the_bytes_of_an_xz_file_need_its_encoder() {
    let open = |name| Archive::open(format!("../../fixtures/good-mirror-{name}.rfn")).unwrap();
    assert_eq!(open("bzip2").verify(&()).unwrap().files, 4);
    let packages = open("packages");
    let member = "a.deb!/data.tar.xz!/one";
    let mut text = Vec::new();
    packages.read_file(member, &mut text, &()).unwrap();
    assert_eq!(text.len(), 5001);
    match packages.verify(&()) {
        Ok(_) if cfg!(feature = "compressed-tars") => {}
        Err(Error::Failed(why)) if !cfg!(feature = "compressed-tars") => {
            assert!(why.contains("compressed-tars"))
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn block_sorting_needs_no_feature() {
    let mut archive = Vec::new();
    let packer = Packer::new(PackOptions::default().level(7)).path("tests");
    let packed = packer.write(&mut archive, &()).unwrap();
    assert_eq!(Archive::from_bytes(archive).unwrap().verify(&()).unwrap().files, packed.files);
}
