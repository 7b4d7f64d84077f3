//! What stands in front of the server, to record requests and to spoil replies.

use std::error::Error;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::header::{
    AUTHORIZATION, CONNECTION, CONTENT_LENGTH, CONTENT_RANGE, ETAG, HeaderValue, LAST_MODIFIED,
    RANGE,
};
use hyper::{HeaderMap, Method, Request, Response};
use md5::{Digest, Md5};
use s3s::service::S3Service;

type Failed = Box<dyn Error + Send + Sync>;
type Script = Box<dyn FnMut(&Seen) -> Option<Fault> + Send>;

const NO_CHECKSUM: &str = "<Error><Code>InvalidRequest</Code></Error>";

/// A request.
#[derive(Clone, Debug)]
pub struct Seen {
    /// Its place in the log.
    pub number: usize,
    /// 1 more than that of any request that was answered before it came. So it counts the requests
    /// that went one after another.
    pub round: usize,
    /// Such as `GET`.
    pub method: String,
    /// With its query.
    pub path: String,
    /// As they were sent.
    pub headers: HeaderMap,
    /// Whether it asks for a range.
    pub has_range: bool,
    /// The length of its own body.
    pub sent: u64,
    /// That of the reply's, once there is one.
    pub received: u64,
    is_answered: bool,
}

impl Seen {
    /// Whether it completes a multipart upload.
    pub fn completes(&self) -> bool {
        self.method == "POST" && self.path.contains("uploadId=")
    }
}

/// What can go wrong.
#[derive(Clone, Debug)]
pub enum Fault {
    /// The reply is right, and late.
    Delay(Duration),
    /// The request is not served, and gets this status and body.
    Answer(u16, String),
    /// The connection is closed before the request is served.
    HangUp,
    /// It is closed after.
    LoseReply,
    /// The body ends before its stated length.
    CutOff,
    /// It is short, and says so.
    Short,
    /// One of its bytes is wrong, this far in, modulo its length.
    Flip(usize),
    /// Another range is sent, and is called what it is.
    OtherRange,
    /// All of the object is sent.
    IgnoreRange,
    /// The reply has no tag and no date.
    Anonymous,
}

pub struct Front {
    pub root: PathBuf,
    pub signed: S3Service,
    pub public: S3Service,
    pub script: Mutex<Script>,
    pub log: Mutex<Vec<Seen>>,
}

impl Front {
    pub async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Full<Bytes>>, Failed> {
        let (mut head, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        let (number, fault) = {
            let mut log = self.log.lock().unwrap();
            let (method, path) = (head.method.to_string(), head.uri.to_string());
            let seen = Seen {
                number: log.len(),
                round: 1 + log
                    .iter()
                    .filter(|it| it.is_answered)
                    .map(|it| it.round)
                    .max()
                    .unwrap_or(0),
                is_answered: false,
                method,
                path,
                headers: head.headers.clone(),
                has_range: head.headers.contains_key(RANGE),
                sent: body.len() as u64,
                received: 0,
            };
            let fault = self.script.lock().unwrap()(&seen);
            log.push(seen);
            (log.len() - 1, fault)
        };
        match &fault {
            Some(Fault::Delay(delay)) => tokio::time::sleep(*delay).await,
            Some(Fault::Answer(status, body)) => {
                return Ok(Response::builder().status(*status).body(body.clone().into())?);
            }
            Some(Fault::HangUp) => return Err("hung up".into()),
            Some(Fault::IgnoreRange) => drop(head.headers.remove(RANGE)),
            Some(Fault::OtherRange) => {
                drop(head.headers.insert(RANGE, HeaderValue::from_static("bytes=1-9")))
            }
            _ => {}
        }
        // As with Object Lock, a part needs a checksum.
        if head.method == Method::PUT && !has_signed_checksum(&head.headers, &body) {
            return Ok(Response::builder().status(400).body(NO_CHECKSUM.into())?);
        }
        // A signature covers the range.
        if matches!(fault, Some(Fault::IgnoreRange | Fault::OtherRange)) {
            head.headers.remove(AUTHORIZATION);
        }
        let file = self.root.join(head.uri.path().trim_start_matches('/'));
        // The server has a folder for each prefix of a key, and fails on it where S3 finds no object.
        if head.method == Method::GET && head.uri.query().is_none() && file.is_dir() {
            return Ok(Response::builder()
                .status(404)
                .body("<Error><Code>NoSuchKey</Code></Error>".into())?);
        }
        let is_public = head.method == Method::GET && !head.headers.contains_key(AUTHORIZATION);
        let server = if is_public { &self.public } else { &self.signed };
        let reply =
            server.call(Request::from_parts(head, body.into())).await.map_err(Failed::from)?;
        let (mut head, body) = reply.into_parts();
        let mut body = match range_of(&file, &head.headers) {
            Some(bytes) => bytes,
            None => body.collect().await?.to_bytes().into(),
        };
        let length = body.len();
        match fault {
            Some(Fault::LoseReply) => return Err("lost".into()),
            Some(Fault::CutOff) => {
                body.truncate(length / 2);
                head.headers.insert(CONNECTION, HeaderValue::from_static("close"));
            }
            Some(Fault::Short) => {
                body.truncate(length / 2);
                head.headers.insert(CONTENT_LENGTH, body.len().into());
            }
            Some(Fault::Flip(at)) if length > 0 => body[at % length] ^= 0x10,
            Some(Fault::Anonymous) => drop([ETAG, LAST_MODIFIED].map(|it| head.headers.remove(it))),
            _ => {}
        }
        if let Some(seen) = self.log.lock().unwrap().get_mut(number) {
            (seen.received, seen.is_answered) = (body.len() as u64, true);
        }
        Ok(Response::from_parts(head, body.into()))
    }
}

fn has_signed_checksum(headers: &HeaderMap, body: &[u8]) -> bool {
    let text = |name: &str| headers.get(name).and_then(|it| it.to_str().ok()).unwrap_or_default();
    text("content-md5") == BASE64_STANDARD.encode(Md5::digest(body))
        && text("authorization").contains("content-md5")
}

/// The range that a reply promises. `s3s-fs` would hand it over 4 KiB at a time, each by way of
/// another thread, and a benchmark would then measure only that.
fn range_of(file: &Path, reply: &HeaderMap) -> Option<Vec<u8>> {
    let range = reply.get(CONTENT_RANGE)?.to_str().ok()?.strip_prefix("bytes ")?;
    let mut bytes = vec![0; reply.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()?];
    File::open(file)
        .ok()?
        .read_exact_at(&mut bytes, range.split_once('-')?.0.parse().ok()?)
        .ok()?;
    Some(bytes)
}
