//! Making an object from its chain of deltas.

use std::sync::Arc;

use super::cache::{Cached, Key, OVERHEAD};
use super::object::Object;
use crate::error::{Error, Result};
use crate::job::Job;

/// Objects that are each whole, or made from one other.
pub trait Chains {
    /// The key of an object, and the number of its base.
    fn link(&self, number: u32) -> (Key, Option<u32>);

    fn make(&self, job: &Job, number: u32, base: Option<&Object>) -> Result<Object>;

    fn get(&self, job: &Job, number: u32) -> Result<Arc<Object>> {
        let cache = &job.shared.objects;
        let (mut made, lacking) = cache.nearest(number, |number| self.link(number));
        for (number, key) in lacking.into_iter().rev() {
            let object = self.make(job, number, made.as_ref().map(|base| &*base.object))?;
            job.count_made(object.len() + OVERHEAD)?;
            let cached = Cached { object: object.into(), depth: made.map_or(0, |it| it.depth + 1) };
            cache.put(key, cached.clone());
            made = Some(cached);
        }
        made.map(|cached| cached.object).ok_or(Error::Mismatch)
    }
}
