//! The requests of a multipart upload.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::header::IF_NONE_MATCH;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use md5::{Digest, Md5};
use object_store::multipart::{MultipartStore, PartId};
use object_store::{GetOptions, ObjectStore};
use refrain_core::storage::random;

use super::client::S3Object;
use super::error::RequestError;
use super::ranges::{MARK, Version};
use super::runner::{Runner, Running};
use super::settings::Settings;
use super::transport::CONTENT_MD5;
use crate::remote::address::Address;

/// The most bytes in flight, unless a single part is larger.
const MOST_UNDER_WAY: usize = 32 << 20;
/// The read timeout. It is long, since a server sends nothing until it has all of a part.
const SILENCE: Duration = Duration::from_secs(10 * 60);
/// How long an abort is waited for, even after a signal.
const PATIENCE: Duration = Duration::from_secs(15);

pub struct Parts {
    runner: Runner,
    target: Arc<S3Object>,
    id: String,
    /// A random value, by which the upload recognises the object that it made.
    mark: String,
    /// Whether the store is asked to complete the upload only if no object has its name.
    is_exclusive: bool,
    /// Whether to check again for an existing object before completing, since the store will not.
    looks_again: bool,
    under_way: VecDeque<(Running<PartId>, usize)>,
    /// The finished parts, in order. It is `None` after a failure, so that no object with a gap can
    /// be made.
    done: Option<Vec<PartId>>,
}

impl Parts {
    pub fn begin(address: &Address, replace: bool) -> io::Result<Self> {
        let settings = &Settings::of(address);
        let is_exclusive = !replace && !settings.is_set_to("AWS_CONDITIONAL_PUT", "disabled");
        let target = S3Object::new(&address.location, settings, SILENCE)?.into();
        let mut mark = [0; 16];
        random(&mut mark).map_err(|error| io::Error::other(crate::report::Error::from(error)))?;
        let mut this = Self {
            runner: Runner::new(address.should_stop)?,
            target,
            id: String::new(),
            mark: format!("{:032x}", u128::from_le_bytes(mark)),
            is_exclusive,
            looks_again: !replace && !is_exclusive,
            under_way: VecDeque::new(),
            done: Some(Vec::new()),
        };
        match (!replace).then(|| this.check_vacant()) {
            // A user who may only write cannot check, and relies on the conditional request at the
            // end.
            Some(Err(error)) if is_exclusive && error.kind() == io::ErrorKind::PermissionDenied => {
            }
            looked => looked.unwrap_or(Ok(()))?,
        }
        let (it, mark) = (this.target.clone(), header(MARK, &this.mark)?);
        this.id = this
            .runner
            .run(async move { it.with_headers(mark)?.create_multipart(&it.path).await })?;
        Ok(this)
    }

    /// The object that has the name now, if one has.
    fn present(&self) -> Result<Option<Version>, RequestError> {
        let (it, options) = (self.target.clone(), GetOptions::new().with_head(true));
        match self.runner.run(async move { it.store.get_opts(&it.path, options).await }) {
            Ok(reply) => Ok(Some(Version::of(&reply))),
            Err(trouble) if trouble.status() == Some(StatusCode::NOT_FOUND) => Ok(None),
            Err(trouble) => Err(trouble),
        }
    }

    fn check_vacant(&self) -> io::Result<()> {
        self.present()?.map_or(Ok(()), |_| Err(io::ErrorKind::AlreadyExists.into()))
    }

    /// Waits until at most `most` bytes are in flight, or for all parts if it is `None`. Returns
    /// the finished parts.
    fn wait_for_parts(&mut self, most: Option<usize>) -> io::Result<&mut Vec<PartId>> {
        let mut done = self.done.take().ok_or(io::ErrorKind::NotConnected)?;
        while most.is_none_or(|most| self.under_way.iter().map(|it| it.1).sum::<usize>() > most)
            && let Some((running, _)) = self.under_way.pop_front()
        {
            done.push(self.runner.wait(&running)?);
        }
        Ok(self.done.insert(done))
    }

    pub fn send(&mut self, part: Vec<u8>) -> io::Result<()> {
        let length = part.len();
        let number = self.wait_for_parts(Some(MOST_UNDER_WAY.saturating_sub(length)))?.len()
            + self.under_way.len();
        let (it, id) = (self.target.clone(), self.id.clone());
        let request = async move {
            // Object Lock demands a checksum, and MD5 is the one that every store knows.
            let checksum = header(CONTENT_MD5, &BASE64_STANDARD.encode(Md5::digest(&part)))?;
            it.with_headers(checksum)?.put_part(&it.path, &id, number, part.into()).await
        };
        self.under_way.push_back((self.runner.start(request), length));
        Ok(())
    }

    pub fn complete(&mut self) -> io::Result<()> {
        let parts = self.wait_for_parts(None)?.clone();
        if self.looks_again {
            self.check_vacant()?;
        }
        let condition = self.is_exclusive.then(|| header(IF_NONE_MATCH, "*")).transpose()?;
        let (it, id) = (self.target.clone(), self.id.clone());
        let completed = self.runner.run(async move {
            let store = it.with_headers(condition.unwrap_or_default())?;
            store.complete_multipart(&it.path, &id, parts).await
        });
        let Err(trouble) = completed else { return Ok(()) };
        // If the reply to a successful completion was lost, the retry fails. The mark shows whether
        // the object is ours.
        match self.present() {
            Ok(Some(found)) if found.mark.as_deref() == Some(self.mark.as_bytes()) => Ok(()),
            Err(_) if self.target.replies.may_have_completed() => {
                Err(RequestError::Unconfirmed(trouble.into()).into())
            }
            _ => Err(trouble.into()),
        }
    }

    pub fn abort(self) -> io::Result<()> {
        let Self { runner, target: it, id, under_way, .. } = self;
        // A part that arrived after the abort could stay in the store.
        drop(under_way);
        let running = runner.start(async move { it.store.abort_multipart(&it.path, &id).await });
        let started = Instant::now();
        match running.wait_until(|| started.elapsed() > PATIENCE) {
            Err(RequestError::Stopped) => Err(io::ErrorKind::TimedOut.into()),
            Err(trouble) if trouble.status() != Some(StatusCode::NOT_FOUND) => Err(trouble.into()),
            _ => Ok(()),
        }
    }
}

fn header(name: HeaderName, value: &str) -> Result<HeaderMap, RequestError> {
    let value = HeaderValue::from_str(value).map_err(|why| RequestError::Other(why.to_string()))?;
    Ok(HeaderMap::from_iter([(name, value)]))
}
