//! Coding a whole block of literals: each class by the methods that may suit it.

use refrain_format::codec::{Method, parallel};
use refrain_format::{Result, literals, stream};

use super::classify::{LiteralClass, SplitLiterals};
use super::coding::Coding;

/// Codes `literals` as the payload of a block, with up to `threads` threads.
pub fn code_whole(literals: Vec<u8>, coding: &Coding, threads: usize) -> Result<Vec<u8>> {
    let SplitLiterals { stretches, streams } = match coding.split_rules() {
        Some(split_rules) => SplitLiterals::new(literals, split_rules),
        None => {
            SplitLiterals { stretches: Vec::new(), streams: vec![(LiteralClass::Text, literals)] }
        }
    };
    let mut attempts = Vec::new();
    for (number, (class, bytes)) in streams.iter().enumerate() {
        let methods = coding.for_literals(*class, bytes, threads);
        attempts.extend(methods.into_iter().map(|method| (number, method)));
    }
    // Start the slowest codec first, so that the threads finish together.
    attempts.sort_by_key(|&(_, method)| method != Method::Lzma);
    let coded = parallel::map(threads, attempts, |(number, method)| {
        let mut coded = Vec::new();
        stream::put(&mut coded, &streams[number].1, method).map(|()| (number, coded))
    });
    let mut coded = coded.into_iter().collect::<Result<Vec<_>>>()?;
    coded.sort_by_key(|(number, stream)| (*number, stream.len()));
    coded.dedup_by_key(|(number, _)| *number);
    Ok(match <[_; 1]>::try_from(Vec::from_iter(coded.into_iter().map(|(_, stream)| stream))) {
        Ok([only]) => only,
        Err(coded) => literals::split_payload(&stretches, &coded),
    })
}
