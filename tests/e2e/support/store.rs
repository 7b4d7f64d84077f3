//! An S3 server on loopback, which is the only address that a sandbox's commands are told of.

use refrain_test_store::Store;

use super::Sandbox;

impl Sandbox {
    pub fn with_store(mut self) -> (Self, Store) {
        let store = Store::start().unwrap();
        self.variables.extend(store.variables());
        // Should any command want instance credentials, it asks this server and not the real one.
        self.variables.push(("AWS_EC2_METADATA_SERVICE_ENDPOINT", store.endpoint()));
        self.variables.push(("AWS_MAX_ATTEMPTS", "3".into()));
        (self, store)
    }
}
