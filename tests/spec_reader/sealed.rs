//! Section 21: encrypted archives, with the age command and another AES-GCM than Refrain's.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit};
use hkdf::Hkdf;
use refrain_fixtures::model::Snapshot;
use refrain_fixtures::{Encrypted, path};
use refrain_format::block::BlockKind;
use refrain_format::seal::Root;
use sha2::Sha256;

use crate::archive::tables_of;
use crate::blocks::*;
use crate::fields::*;
use crate::parity::Map;
use crate::snapshots::decode_index;
use crate::view::view;

fn block_key(root: &Hkdf<Sha256>, kind: u8, offset: u64, sealed: &[u8]) -> [u8; 32] {
    let place = [&[kind][..], &offset.to_le_bytes(), &(sealed.len() as u32).to_le_bytes()].concat();
    let mut key = [0; 32];
    root.expand(&[b"refrain block", &sealed[..16], &place].concat(), &mut key).unwrap();
    key
}

fn open(root: &Hkdf<Sha256>, kind: u8, offset: u64, sealed: &[u8]) -> Result<Vec<u8>> {
    must(sealed.len() >= 32, "a sealed payload has no chunk")?;
    let cipher = Aes256Gcm::new(&block_key(root, kind, offset, sealed).into());
    let mut plain = Vec::new();
    for (number, chunk) in (0u128..).zip(sealed[16..].chunks(65_536 + 16)) {
        let nonce: [u8; 12] = *number.to_be_bytes().last_chunk().unwrap();
        plain.extend(cipher.decrypt(&nonce.into(), chunk).or(Err(Rejection::Damaged("forged")))?);
    }
    Ok(plain)
}

/// What the age command makes of `age_file`. It takes a passphrase only from a terminal.
fn decrypt(age_file: &[u8], fixture: Encrypted) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in"), age_file).unwrap();
    let script = match fixture.has_passphrase() {
        true => r#"script -qec 'age -d -o out in' /dev/null < "$0""#,
        false => r#"age -d -i "$0" -o out in"#,
    };
    let mut shell = Command::new("sh");
    let ran =
        shell.args(["-c", script]).arg(fixture.key_file()).current_dir(&folder).output().unwrap();
    assert!(ran.status.success(), "{ran:?}");
    fs::read(folder.path().join("out")).unwrap()
}

fn read(file: &[u8], fixture: Encrypted) -> Result<Vec<Snapshot>> {
    check_header(file, 2)?;
    let keys = intact(file, 16, KEYS, valid_header(file, 16)?.1)?.0;
    let secret = decrypt(&keys[16..], fixture);
    must(secret.len() == 64, "the age file holds something else")?;
    if !fixture.has_passphrase() {
        let recipient = fs::read(fixture.key_file().with_extension("pub")).unwrap();
        must(blake3::hash(&recipient) == secret[32..], "the digest of the recipients is wrong")?;
    }
    let root = Hkdf::<Sha256>::new(Some(keys), &secret[..32]);

    let map = Map::at_end(file);
    let end = map.as_ref().map_or(file.len() as u64, |map| map.body);
    let (mut offset, mut blocks, mut salts) = (16, BTreeMap::new(), Vec::new());
    while offset < end {
        let (stored, length, payload_crc) = valid_header(file, offset)?;
        let payload = at(file, offset + 17).take(length)?;
        must(crc(payload) == payload_crc, "a block's CRC is wrong")?;
        let kind = stored & !0x40;
        if kind == stored {
            must(kind == FOOTER || kind == KEYS && payload == keys, "a block is not sealed")?;
            blocks.insert(offset, (kind, length, payload.to_vec()));
        } else {
            blocks.insert(offset, (kind, length, open(&root, kind, offset, payload)?));
            salts.push((offset, &payload[..16]));
        }
        offset += 17 + length;
    }

    let (mut indexes, mut salt_before) = (Vec::new(), &[0; 16][..]);
    for (&offset, (_, _, payload)) in blocks.iter().filter(|(_, block)| block.0 == INDEX) {
        must(payload[..16] == *salt_before, "a snapshot follows another than it did")?;
        let index = decode_index(Fields(&payload[16..]), offset)?;
        let own = Vec::from_iter(salts.iter().filter(|it| (index.start..=offset).contains(&it.0)));
        salt_before = own[0].1;
        must(own.iter().all(|it| it.1 == salt_before), "a snapshot has several salts")?;
        indexes.push(index);
    }
    let tables = tables_of(file, &indexes, |offset, listed| {
        let (kind, length, payload) = &blocks[&offset];
        must((*kind, *length) == (listed.kind, listed.length), "a block is not as listed")?;
        Ok(Fields(payload))
    })?;
    map.map_or(Ok(()), |map| map.check(file))?;
    (1..=tables.snapshot).map(|snapshot| view(&tables.entries, snapshot)).collect()
}

#[test]
fn encrypted_fixtures_read_as_their_snapshots() {
    // The age command has post-quantum keys only from its version 1.3.
    for fixture in Encrypted::ALL.into_iter().filter(|it| !it.name.ends_with("quantum")) {
        for file in [fs::read(path(fixture.name)).unwrap(), fixture.make()] {
            assert!(read(&file, fixture) == Ok(Encrypted::snapshots()), "{}", fixture.name);
        }
    }
}

#[test]
fn the_test_vectors_are_what_refrain_writes_and_the_spec_reads() {
    let spec =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("format-spec.md")).unwrap();
    let (_, vectors) = spec.split_once("### 21.5 Test vectors").unwrap();
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let (key, keys) = (std::array::from_fn(|at| at as u8), b"the payload of KEYS");
    let (extracted, root) = Hkdf::<Sha256>::extract(Some(keys), &key);
    assert!(vectors.contains(&format!("root   {}", hex(&extracted))));
    for (kind, plain) in [(LABEL, &b"v1.0"[..]), (VERSION_2, b""), (LITERALS, &[0; 65_537])] {
        let (salt, mut sealed) = (std::array::from_fn(|at| 0xa0 + at as u8), Vec::new());
        Root::new(&key, keys).seal(&salt, BlockKind(kind), 300, plain, &mut sealed).unwrap();
        assert!(open(&root, kind, 300, &sealed).unwrap() == plain);
        let (key, end) =
            (block_key(&root, kind, 300, &sealed), 16.max(sealed.len().saturating_sub(33)));
        let shown = format!(
            "length {}\nkey    {}\nend    {}",
            sealed.len(),
            hex(&key),
            hex(&sealed[end..])
        );
        assert!(vectors.contains(&shown), "{shown}");
    }
}
