//! The back end for Windows.

pub mod signals;
pub mod streams;
mod wildcards;

pub use wildcards::expand_wildcards;

pub mod core_files {
    /// Whether Windows keeps a dump is the administrator's choice.
    pub fn forbid() {}
}

/// These are about the allocator of glibc.
pub mod process {
    pub fn spare_address_space() {}

    pub fn release_free_memory() {}
}
