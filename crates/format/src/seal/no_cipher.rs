//! A stub for the cipher in a build without it. It cannot be constructed.

pub enum Cipher {}

impl Cipher {
    pub fn new(_: &[u8; 32]) -> Option<Self> {
        None
    }

    pub fn seal(&self, _: u32, _: &mut [u8]) -> Option<[u8; 16]> {
        match *self {}
    }

    pub fn open(&self, _: u32, _: &mut [u8]) -> Option<usize> {
        match *self {}
    }
}
