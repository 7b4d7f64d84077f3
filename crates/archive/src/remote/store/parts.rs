//! The requests of a multipart upload.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use http::StatusCode;
use object_store::aws::AmazonS3;
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{Attribute, Attributes, GetOptions, ObjectStore, PutMultipartOptions};
use refrain_core::storage::random;

use super::error::RequestError;
use super::replies::Checking;
use super::runner::{Runner, Running};
use crate::remote::address::Address;

/// The most bytes in flight, unless a single part is larger.
const MOST_UNDER_WAY: usize = 32 << 20;
/// The read timeout. It is long, since a server sends nothing until it has all of a part.
const SILENCE: Duration = Duration::from_secs(10 * 60);
/// How long an abort is waited for, even after a signal.
const PATIENCE: Duration = Duration::from_secs(15);
/// A metadata key with a random value, by which an upload recognises the object that it made.
const MARK: Attribute = Attribute::Metadata(std::borrow::Cow::Borrowed("refrain-upload"));

struct Target {
    store: AmazonS3,
    path: Path,
}

pub struct Parts {
    runner: Runner,
    target: Arc<Target>,
    id: String,
    mark: String,
    /// Whether to check again for an existing object before completing, since the store will not.
    looks_again: bool,
    under_way: VecDeque<(Running<PartId>, usize)>,
    /// The finished parts, in order. It is `None` after a failure, so that no object with a gap can
    /// be made.
    done: Option<Vec<PartId>>,
}

impl Parts {
    pub fn begin(address: &Address, replace: bool) -> io::Result<Self> {
        let is_exclusive = !replace && !address.is_set_to("AWS_CONDITIONAL_PUT", &["disabled"]);
        let (store, path) = address.s3(SILENCE, Checking { is_exclusive })?;
        let mut mark = [0; 16];
        random(&mut mark).map_err(|error| io::Error::other(crate::report::Error::from(error)))?;
        let mut this = Self {
            runner: Runner::new(address.should_stop)?,
            target: Target { store, path }.into(),
            id: String::new(),
            mark: format!("{:032x}", u128::from_le_bytes(mark)),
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
        let attributes = Attributes::from_iter([(MARK, this.mark.clone())]);
        let (it, options) = (this.target.clone(), PutMultipartOptions::from(attributes));
        this.id = this
            .runner
            .run(async move { it.store.create_multipart_opts(&it.path, options).await })?;
        Ok(this)
    }

    /// The attributes of the object that has the name now, if one has.
    fn present(&self) -> Result<Option<Attributes>, RequestError> {
        let (it, options) = (self.target.clone(), GetOptions::new().with_head(true));
        match self.runner.run(async move { it.store.get_opts(&it.path, options).await }) {
            Ok(reply) => Ok(Some(reply.attributes)),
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
        let request = async move { it.store.put_part(&it.path, &id, number, part.into()).await };
        self.under_way.push_back((self.runner.start(request), length));
        Ok(())
    }

    pub fn complete(&mut self) -> io::Result<()> {
        let parts = self.wait_for_parts(None)?.clone();
        if self.looks_again {
            self.check_vacant()?;
        }
        let (it, id) = (self.target.clone(), self.id.clone());
        let completed =
            self.runner.run(async move { it.store.complete_multipart(&it.path, &id, parts).await });
        // If the reply to a successful completion was lost, the retry fails. The mark shows whether
        // the object is ours.
        let is_own = |found: Attributes| found.get(&MARK).is_some_and(|mark| **mark == *self.mark);
        match completed {
            Err(trouble) if !self.present().is_ok_and(|found| found.is_some_and(is_own)) => {
                Err(trouble.into())
            }
            _ => Ok(()),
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
