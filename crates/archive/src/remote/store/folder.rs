//! The objects under one prefix, as the folder of an archive in pieces.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use http::StatusCode;
use object_store::{ListResult, ObjectStoreExt};
use refrain_core::storage::Folder;

use super::download::Download;
use super::error::RequestError;
use super::object::Source;
use super::ranges::Version;
use crate::remote::address::{Address, ObjectLocation};
use crate::sys::FileExt;

/// How often a listing is asked for while its reply breaks off. object_store retries all else.
const LISTING_ATTEMPTS: usize = 3;

pub struct RemoteFolder {
    source: Source,
    is_s3: bool,
    /// S3 gives this for a name that is free too, to anyone who may not list.
    denial: OnceLock<RequestError>,
    /// It is set once the server has ignored a range.
    copies: OnceLock<Mutex<Copies>>,
}

/// Whole objects, end to end in a temporary file.
struct Copies {
    file: File,
    places: HashMap<String, Range<u64>>,
}

impl RemoteFolder {
    pub fn new(address: &Address) -> io::Result<Self> {
        let is_s3 = matches!(address.location, ObjectLocation::S3 { .. });
        let (denial, copies) = Default::default();
        Ok(Self { source: Source::new(address)?, is_s3, denial, copies })
    }

    /// The refusal of a request that was taken to mean that an object is absent, if there was one.
    pub fn denial(&self) -> Option<io::Error> {
        self.denial.get().cloned().map(Into::into)
    }

    pub fn remove(&self, name: &str) -> io::Result<()> {
        let Source { store, path, runner } = self.source.child(name);
        match runner.run(async move { store.delete(&path).await }) {
            Err(trouble) if trouble.status() != Some(StatusCode::NOT_FOUND) => Err(trouble.into()),
            _ => Ok(()),
        }
    }

    fn unless_absent<T>(&self, outcome: Result<T, RequestError>) -> io::Result<Option<T>> {
        let Err(trouble) = outcome else { return Ok(outcome.ok()) };
        match trouble.status() {
            Some(StatusCode::FORBIDDEN) => drop(self.denial.set(trouble)),
            Some(StatusCode::NOT_FOUND | StatusCode::GONE) => {}
            _ => return Err(trouble.into()),
        }
        Ok(None)
    }

    /// The copies, and where the object `name` lies in them, if there is such an object.
    fn copy(&self, name: &str) -> io::Result<Option<(MutexGuard<'_, Copies>, Range<u64>)>> {
        let copies = match self.copies.get() {
            Some(copies) => copies,
            None => {
                let file = tempfile::tempfile()?;
                self.copies.get_or_init(|| Copies { file, places: HashMap::new() }.into())
            }
        };
        let mut copies = copies.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(place) = copies.places.get(name).cloned() {
            return Ok(Some((copies, place)));
        }
        let Some(mut download) = self.unless_absent(Download::of(self.source.child(name)))? else {
            return Ok(None);
        };
        let start = copies.file.seek(io::SeekFrom::End(0))?;
        let place = start..start + io::copy(&mut download, &mut copies.file)?;
        copies.places.insert(name.into(), place.clone());
        Ok(Some((copies, place)))
    }
}

impl Folder for RemoteFolder {
    fn list(&self) -> io::Result<Option<Vec<(String, u64)>>> {
        let mut attempts = if self.is_s3 { 0..LISTING_ATTEMPTS } else { 0..0 };
        while attempts.next().is_some() {
            let (store, path) = (self.source.store.clone(), self.source.path.clone());
            match self
                .source
                .runner
                .run(async move { store.list_with_delimiter(Some(&path)).await })
            {
                Ok(ListResult { common_prefixes, objects, .. }) => {
                    // Some tools mark a folder by an empty object with its name.
                    let objects = objects.into_iter().filter(|it| it.location != self.source.path);
                    let objects =
                        objects.map(|it| (it.location.filename().unwrap_or("").into(), it.size));
                    return Ok(Some(
                        objects.chain(common_prefixes.iter().map(|_| ("/".into(), 0))).collect(),
                    ));
                }
                Err(trouble) if trouble.status() == Some(StatusCode::FORBIDDEN) => break,
                Err(RequestError::Other(_)) if !attempts.is_empty() => {}
                Err(trouble) => return Err(trouble.into()),
            }
        }
        Ok(None)
    }

    fn size(&self, name: &str) -> io::Result<Option<u64>> {
        match self.source.child(name).get(0..1).map(|(version, _)| version.size) {
            Ok(None) | Err(RequestError::IgnoresRanges) => {
                Ok(self.copy(name)?.map(|(_, place)| place.end - place.start))
            }
            // An empty object has no ranges.
            Err(trouble) if trouble.status() == Some(StatusCode::RANGE_NOT_SATISFIABLE) => {
                Ok(Some(0))
            }
            outcome => Ok(self.unless_absent(outcome)?.flatten()),
        }
    }

    fn read_at(&self, name: &str, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self.copies.get().is_some() {
            let length = offset + buffer.len() as u64;
            let copy = self.copy(name)?.filter(|(_, place)| length <= place.end - place.start);
            let (copies, place) = copy.ok_or(io::ErrorKind::NotFound)?;
            return copies.file.read_exact_at(buffer, place.start + offset);
        }
        match self.source.child(name).read_at(&Version::default(), offset, buffer) {
            Err(gone @ RequestError::Changed) => Err(io::Error::new(io::ErrorKind::NotFound, gone)),
            read => Ok(read?),
        }
    }

    fn is_distant(&self) -> bool {
        true
    }
}
