//! Any text as a recipient, an identity and a URL. Nothing is fetched.

#![no_main]

use libfuzzer_sys::fuzz_target;
use refrain_archive::{
    Archive, Encryption, Identity, Keys, PackOptions, Packer, Recipient, Remote,
};
use refrain_fixtures::{Encrypted, path};

// The fuzzer's hook would abort on the panics of age that the library catches. Any other still does.
fuzz_target!(init: drop(std::panic::take_hook()), |data: &[u8]| {
    let text = &String::from_utf8_lossy(data);
    if let Ok(recipient) = text.parse::<Recipient>() {
        assert_eq!(recipient.to_string().parse::<Recipient>().unwrap(), recipient);
        let options =
            PackOptions::default().threads(1).encryption(Encryption::recipients([recipient]));
        Packer::new(options).write(Vec::new(), &()).unwrap();
    }
    if let Ok(identity) = Identity::parse(text) {
        let keys = Keys::default().identity(identity);
        for fixture in Encrypted::ALL {
            let _ = Archive::open(path(fixture.name)).unwrap().unlock(&keys);
        }
    }
    if let Ok(remote) = Remote::new(text) {
        let shown = remote.to_string();
        assert!(shown.starts_with("s3://") || !shown.contains('?'));
    }
});
