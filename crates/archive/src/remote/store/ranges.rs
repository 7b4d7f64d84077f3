//! Replies that hold an object, or a range of one.
//!
//! object_store fails on a header that it cannot parse, whether or not it is needed. So it is shown
//! only headers that are made here.

use std::ops::Range;

use http::header::{
    CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, ETAG, RANGE, TRANSFER_ENCODING,
};
use http::{HeaderMap, HeaderName, StatusCode};
use object_store::GetResult;
use object_store::client::{HttpError, HttpResponse, HttpResponseBody};
use refrain_format::header::MAGIC;

use super::body::read;
use super::error::{RequestError, lasting, retryable};

/// The metadata by which an upload recognises the object that it made.
pub const MARK: HeaderName = HeaderName::from_static("x-amz-meta-refrain-upload");

/// What a reply says of its object. It is passed on among the reply's extensions.
#[derive(Clone, Debug, Default)]
pub struct Version {
    pub size: Option<u64>,
    /// The ETag, without its quotes or any sign that it is weak.
    tag: Option<Vec<u8>>,
    pub mark: Option<Vec<u8>>,
    has_coding: bool,
}

impl Version {
    pub fn of(reply: &GetResult) -> Self {
        reply.extensions.get().cloned().unwrap_or_default()
    }

    fn new(headers: &HeaderMap, size: Option<u64>) -> Self {
        let bytes = |name| headers.get(name).map(|value| value.as_bytes().trim_ascii());
        let opaque = |tag: &[u8]| {
            let strong = tag.strip_prefix(b"W/").or(tag.strip_prefix(b"w/")).unwrap_or(tag);
            strong.iter().copied().filter(|&byte| byte != b'"').collect()
        };
        let has_coding =
            bytes(CONTENT_ENCODING).is_some_and(|it| !it.eq_ignore_ascii_case(b"identity"));
        Self { size, tag: bytes(ETAG).map(opaque), mark: bytes(MARK).map(Vec::from), has_coding }
    }

    /// Fails if the object's `start` shows that the server has compressed it. The header alone may
    /// be a wrong label.
    pub fn check_coding(&self, start: &[u8]) -> Result<(), RequestError> {
        let is_archive = start.iter().zip(MAGIC).all(|(&found, wanted)| found == wanted);
        if self.has_coding && !is_archive { Err(RequestError::Coded) } else { Ok(()) }
    }

    /// Whether the two may be the same. A date is no evidence, since some servers give the time of
    /// the request; the archive's own checks catch what passes here.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.size.zip(other.size).is_none_or(|(a, b)| a == b)
            && self.tag.as_ref().zip(other.tag.as_ref()).is_none_or(|(a, b)| a == b)
    }
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn length(headers: &HeaderMap) -> Option<u64> {
    text(headers, CONTENT_LENGTH).filter(|_| !headers.contains_key(TRANSFER_ENCODING))?.parse().ok()
}

/// Parses a byte range of the form `first-last`.
fn span(text: &str) -> Option<Range<u64>> {
    let (first, last) = text.trim().split_once('-')?;
    Some(first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?)
}

/// The range that a request with these headers asks for.
pub fn asked(headers: &HeaderMap) -> Option<Range<u64>> {
    span(text(headers, RANGE)?.strip_prefix("bytes=")?)
}

/// The range that a reply holds, and the object's size if that is known.
fn stated(headers: &HeaderMap) -> Option<(Range<u64>, Option<u64>)> {
    let value = text(headers, CONTENT_RANGE)?.trim().to_ascii_lowercase();
    let value = value.strip_prefix("bytes")?.trim_start_matches('=');
    let (range, size) = value.split_once('/').unwrap_or((value, "*"));
    let size = if size.trim() == "*" { None } else { Some(size.trim().parse().ok()?) };
    Some((span(range)?, size))
}

fn remade(body: HttpResponseBody, length: u64, version: Version) -> HttpResponse {
    let mut reply = HttpResponse::new(body);
    reply.headers_mut().insert(CONTENT_LENGTH, length.into());
    reply.extensions_mut().insert(version);
    reply
}

/// A reply to a request for all of an object. Its body is still to be read.
pub fn whole_object(reply: HttpResponse) -> HttpResponse {
    let (head, body) = reply.into_parts();
    let size = length(&head.headers);
    remade(body, size.unwrap_or(0), Version::new(&head.headers, size))
}

/// Reads the body of `reply`, and fails unless that is just the range that it states, with which
/// `asked` starts.
pub async fn whole_range(
    reply: HttpResponse,
    asked: Range<u64>,
) -> Result<HttpResponse, HttpError> {
    let (head, body) = reply.into_parts();
    let stated = if head.status == StatusCode::PARTIAL_CONTENT || stated(&head.headers).is_some() {
        stated(&head.headers)
    } else {
        // A server need not call it a range when all of the object was asked for.
        let is_all = |size: &u64| asked.start == 0 && (1..=asked.end).contains(size);
        let fail = if asked.start == 0 { lasting } else { retryable };
        let size = length(&head.headers).filter(is_all).ok_or(fail(RequestError::IgnoresRanges))?;
        Some((0..size, Some(size)))
    };
    // A server may send less than it is asked for.
    let is_right = |(range, size): &(Range<u64>, Option<u64>)| {
        let end = size.map_or(asked.end, |size| size.min(asked.end));
        range.start == asked.start && !range.is_empty() && range.end <= end
    };
    let (range, size) =
        stated.filter(is_right).ok_or_else(|| retryable(RequestError::WrongRange))?;
    let length = range.end - range.start;
    let bytes = read(body, length).await?;
    if bytes.len() as u64 != length {
        return Err(retryable(RequestError::WrongLength));
    }
    let mut reply = remade(bytes.into(), length, Version::new(&head.headers, size));
    // object_store takes a short range only at the end of an object.
    let stated = format!("bytes {}-{}/{}", range.start, range.end - 1, range.end);
    let stated = stated.try_into().map_err(|_| lasting(RequestError::WrongRange))?;
    reply.headers_mut().insert(CONTENT_RANGE, stated);
    *reply.status_mut() = StatusCode::PARTIAL_CONTENT;
    Ok(reply)
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_reply_passes_only_if_it_is_just_the_range_that_was_asked_for() {
        let mut rng = fastrand::Rng::with_seed(1);
        let words = ["bytes ", "0", "2", "5", "6", "-", "/", "*", " ", "18446744073709551615"];
        let mut passed = 0;
        for _ in 0..50_000 {
            let mut stated = vec!["bytes ", "2", "-", "5", "/", "6"];
            for _ in 0..rng.usize(..4) {
                let at = rng.usize(..stated.len());
                stated.splice(at..at + rng.usize(..2), [words[rng.usize(..words.len())]]);
            }
            let (stated, length) = (stated.concat(), rng.usize(3..6));
            let status = if rng.u8(..8) == 0 { 200 } else { 206 };
            let reply = http::Response::builder().status(status).header(CONTENT_RANGE, &stated);
            let reply = reply.body(vec![7; length].into()).unwrap();
            if whole_range(reply, 2..6).now_or_never().unwrap().is_ok() {
                let number = |it: &str| it.trim().parse().unwrap_or(u64::MAX);
                let numbers = stated.split(['s', '-', '/']).skip(1).map(number);
                let numbers = numbers.chain([u64::MAX]).take(3);
                let [first, last, size]: [u64; 3] = Vec::from_iter(numbers).try_into().unwrap();
                assert!(first == 2 && last < size.min(6), "{stated}");
                assert_eq!(length as u64, last - 1, "{stated}");
                passed += 1;
            }
        }
        assert!(passed > 1000);
    }
}
