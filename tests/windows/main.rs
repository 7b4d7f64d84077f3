//! End-to-end tests of the build for Windows, which `scripts/test-windows` runs under Wine. In them
//! `refrain` is that build, and `native-refrain` the one for this machine.

mod console;
mod names;
#[allow(dead_code, unused_imports, reason = "the other end-to-end tests use the rest")]
#[path = "../e2e/support/mod.rs"]
mod support;
mod trees;
