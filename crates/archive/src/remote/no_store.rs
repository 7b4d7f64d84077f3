//! Stubs for the object store in a build without it. None of these types can be constructed.

use std::io::{self, Read};

use refrain_core::storage::{Folder, Storage};

use super::address::Address;
use crate::report::{Error, Result};

pub enum Absent {}

pub use {Absent as Download, Absent as Object, Absent as Parts, Absent as RemoteFolder};

pub fn check_built() -> Result<()> {
    Err(Error::NotBuilt { feature: "object-store" })
}

impl Absent {
    pub fn open(_: &Address) -> io::Result<Option<Self>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn start(_: &Address) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn begin(_: &Address, _: bool) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn new(_: &Address) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn denial(&self) -> Option<io::Error> {
        match *self {}
    }

    pub fn remove(&self, _: &str) -> io::Result<()> {
        match *self {}
    }

    pub fn send(&mut self, _: Vec<u8>) -> io::Result<()> {
        match *self {}
    }

    pub fn complete(&mut self) -> io::Result<()> {
        match *self {}
    }

    pub fn abort(self) -> io::Result<()> {
        match self {}
    }
}

impl Storage for Absent {
    fn size(&self) -> io::Result<u64> {
        match *self {}
    }

    fn read_at(&self, _: u64, _: &mut [u8]) -> io::Result<()> {
        match *self {}
    }
}

impl Folder for Absent {
    fn list(&self) -> io::Result<Option<Vec<(String, u64)>>> {
        match *self {}
    }

    fn size(&self, _: &str) -> io::Result<Option<u64>> {
        match *self {}
    }

    fn read_at(&self, _: &str, _: u64, _: &mut [u8]) -> io::Result<()> {
        match *self {}
    }

    fn is_distant(&self) -> bool {
        match *self {}
    }
}

impl Read for Absent {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        match *self {}
    }
}
