//! A stub for git's rules in a build without them. A filter that asks for them is refused.

use std::path::Path;

use refrain_core::work::Reporter;

#[derive(Clone, Default)]
pub struct GitRules;

impl GitRules {
    pub fn at(&self, _: &[u8], _: bool) -> Self {
        Self
    }

    pub fn keeps(&self) -> bool {
        true
    }

    pub fn sweeping_cause(&self) -> Option<&'static str> {
        None
    }

    pub fn inside(self, _: &[u8], _: &Reporter) -> Self {
        self
    }
}

#[derive(Default)]
pub struct AncestorRules(());

impl AncestorRules {
    pub fn rules_at(&self, _: &Path, _: bool, _: &Reporter) -> GitRules {
        GitRules
    }
}
