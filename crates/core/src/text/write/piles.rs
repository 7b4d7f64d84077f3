//! Coding a whole block of literals: each kind by the methods that may suit it.

use refrain_format::codec::{Method, crew};
use refrain_format::{Result, literals, stream};

use super::coding::Coding;
use super::kinds::{Dealt, Kind};

/// The payload for `literals`, which may keep `threads` busy.
pub fn code_whole(literals: Vec<u8>, coding: &Coding, threads: usize) -> Result<Vec<u8>> {
    let Dealt { stretches, piles } = match coding.dealing() {
        Some(dealing) => Dealt::new(literals, dealing),
        None => Dealt { stretches: Vec::new(), piles: vec![(Kind::Text, literals)] },
    };
    let mut attempts = Vec::new();
    for (number, (kind, pile)) in piles.iter().enumerate() {
        let methods = coding.for_literals(*kind, pile, threads);
        attempts.extend(methods.into_iter().map(|method| (number, method)));
    }
    // The slowest start first, so that the threads finish together.
    attempts.sort_by_key(|&(_, method)| method != Method::Lzma);
    let coded = crew::map(threads, attempts, |(number, method)| {
        let mut coded = Vec::new();
        stream::put(&mut coded, &piles[number].1, method).map(|()| (number, coded))
    });
    let mut coded = coded.into_iter().collect::<Result<Vec<_>>>()?;
    coded.sort_by_key(|(number, stream)| (*number, stream.len()));
    coded.dedup_by_key(|(number, _)| *number);
    Ok(match <[_; 1]>::try_from(Vec::from_iter(coded.into_iter().map(|(_, stream)| stream))) {
        Ok([only]) => only,
        Err(streams) => literals::dealt(&stretches, &streams),
    })
}
