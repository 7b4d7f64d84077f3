//! Uploading to an S3 server, however it behaves.

use std::fs;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use refrain_archive::{Archive, NewEntry, PackOptions, Packer, Remote, Upload};
use refrain_fixtures::Encrypted;
use refrain_fixtures::data::noise;
use refrain_test_store::{Fault, Seen, Store};
use rustix::process::Signal;

use crate::support::{Sandbox, signal, wait_until};

const URL: &str = "s3://bucket/a.rfn";

#[track_caller]
fn assert_nothing_is_left(store: &Store) {
    assert_eq!((store.file("a.rfn").exists(), store.unfinished().unwrap()), (false, 0));
}

#[test]
fn an_upload_goes_in_parts_and_appears_only_when_it_is_whole() {
    let (sandbox, store) = Sandbox::new().with_store();
    sandbox.write("big", noise(1, 17 << 20));
    let file = store.file("a.rfn");
    // The second part must be sent twice.
    store.misbehave(move |seen| {
        assert!(!file.exists());
        (seen.number == 3).then_some(Fault::HangUp)
    });
    // With no scratch space, it can only be streamed.
    sandbox.sh(&format!("TMPDIR=/none refrain pack big --fast -o {URL}; refrain pack big --fast"));
    assert!(fs::read(store.file("a.rfn")).unwrap() == sandbox.read("big.rfn"));
    let parts = store.take_log().into_iter().filter(|seen| seen.method == "PUT");
    let mut megabytes = Vec::from_iter(parts.map(|seen| seen.sent >> 20));
    megabytes.sort();
    assert_eq!((megabytes.len(), megabytes[0], megabytes[3]), (4, 1, 8));
}

#[test]
fn encrypted_archives_with_parity_go_from_store_to_store() {
    let (sandbox, _store) = Sandbox::with_tree().with_keys().with_store();
    sandbox.refrain(&format!("pack tree -o {URL} --recipients-file key.pub --parity 5%"));
    sandbox.refrain(&format!(
        "repack {URL} -o s3://bucket/é/b%20.rfn --identity key --recipients-file other.pub"
    ));
    sandbox.refrain("unpack s3://bucket/é/b%20.rfn --identity other -C out");
    sandbox.assert_same("tree", "out/tree");
    sandbox
        .run(&format!("repack {URL} -o {URL} --identity key --force"))
        .exits(2)
        .says("is an input");
}

#[test]
fn nothing_is_replaced_without_force_even_if_it_appears_meanwhile() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    let pack = format!("refrain pack tree -o {URL}");
    for variable in ["", "AWS_CONDITIONAL_PUT=disabled"] {
        let _ = fs::remove_file(store.file("a.rfn"));
        let file = store.file("a.rfn");
        // A store that has conditions is spared even the last instant.
        let is_time =
            if variable.is_empty() { Seen::completes } else { |it: &Seen| it.method == "PUT" };
        store.misbehave(move |seen| {
            is_time(seen).then(|| fs::write(&file, "theirs").unwrap());
            None
        });
        sandbox.try_sh(&format!("{variable} {pack}")).fails_saying("already exists");
        assert_eq!(
            (fs::read(store.file("a.rfn")).unwrap(), store.unfinished().unwrap()),
            (b"theirs".into(), 0)
        );
    }
    store.misbehave(|_| None);
    sandbox.try_sh(&pack).fails_saying("use --force");
    assert_eq!(store.take_log().len(), 1);
    sandbox.sh(&format!("{pack} --force; refrain verify {URL} --against ."));
}

#[test]
fn a_failed_upload_is_aborted() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    let pack = format!("pack tree -o {URL}");
    let failing = |fails: fn(&Seen) -> bool| {
        store.misbehave(move |seen| fails(seen).then(|| Fault::Answer(500, String::new())));
        sandbox.run(&pack).fails_saying("cannot write s3://bucket/a.rfn: the server answered 500")
    };
    for fails in [|seen: &Seen| seen.method == "PUT", Seen::completes] {
        failing(fails);
        assert_nothing_is_left(&store);
    }
    store.misbehave(|_| None);
    sandbox.run(&format!("pack nowhere -o {URL}")).fails_saying("nowhere");
    assert_nothing_is_left(&store);
    failing(|seen| seen.number > 1).says("could not be aborted");
}

#[test]
fn an_interrupt_aborts_an_upload_that_is_waiting_for_the_server() {
    let (sandbox, store) = Sandbox::new().with_store();
    store
        .misbehave(|seen| (seen.method == "PUT").then_some(Fault::Delay(Duration::from_secs(600))));
    let mut child = sandbox.start(&format!("pack - -o {URL}"));
    child.stdin.take().unwrap().write_all(b"la").unwrap();
    wait_until("a part is sent", || store.take_log().iter().any(|seen| seen.method == "PUT"));
    assert!(store.unfinished().unwrap() > 0);
    signal(&child, Signal::TERM);
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
    assert_nothing_is_left(&store);
}

#[test]
fn a_success_whose_reply_is_lost_is_still_a_success() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    store.misbehave(|seen| (seen.completes() && seen.number == 3).then_some(Fault::LoseReply));
    sandbox.refrain(&format!("pack tree -o {URL}"));
    assert_eq!(store.take_log().iter().filter(|seen| seen.completes()).count(), 2);
    sandbox.refrain(&format!("verify {URL} --against ."));
}

fn error(status: u16, code: &str) -> Fault {
    Fault::Answer(status, format!("<?xml version='1.0'?>\n  <Error><Code>{code}</Code></Error>"))
}

#[test]
fn what_may_pass_is_tried_again_at_each_step() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    let (start, part, end) = (0, 1, 2);
    for (step, fault) in [
        (start, Fault::CutOff),
        (start, error(200, "InternalError")),
        (part, error(200, "SlowDown")),
        (part, error(400, "BadDigest")),
        (part, error(400, "RequestTimeout")),
        (end, Fault::Answer(200, "   ".into())),
        (end, Fault::Answer(200, "<html></html>".into())),
        (end, error(200, "SomethingNew")),
        (end, error(409, "OperationAborted")),
    ] {
        let what = format!("{fault:?} at {step}");
        store.misbehave(move |seen| (seen.number == step).then(|| fault.clone()));
        sandbox.refrain(&format!("pack tree -f -o {URL}"));
        assert_eq!(store.take_log().len(), 4, "{what}");
        store.misbehave(|_| None);
        sandbox.refrain(&format!("verify {URL} --against ."));
    }
}

#[test]
fn an_error_inside_a_success_is_named_and_not_tried_again() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    for (code, words) in
        [("EntityTooSmall", "error EntityTooSmall"), ("PreconditionFailed", "already exists")]
    {
        store.misbehave(move |seen| seen.completes().then(|| error(200, code)));
        sandbox.run(&format!("pack tree -o {URL}")).fails_saying(words);
        assert_eq!(store.take_log().iter().filter(|seen| seen.completes()).count(), 1);
        assert_nothing_is_left(&store);
    }
}

#[test]
fn a_user_who_may_only_write_is_told_of_success_failure_and_doubt() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    let upload = |key: &str, at_end: Option<Fault>| {
        store.misbehave(move |seen| match &seen.method[..] {
            "HEAD" => Some(Fault::Answer(403, String::new())),
            _ => at_end.clone().filter(|_| seen.number == 3),
        });
        sandbox.run(&format!("pack tree -o s3://bucket/{key}"))
    };
    upload("SlowDown-InternalError", None).succeeds();
    upload("SlowDown-InternalError", None).fails_saying("already exists");
    upload("odd", Some(Fault::Answer(200, "<Done><ETag>1</ETag></Done>".into()))).succeeds();
    upload("lost", Some(Fault::LoseReply)).fails_saying("may or may not have been stored");
}

#[test]
fn the_parts_can_be_given_one_size() {
    let (sandbox, store) = Sandbox::new().with_store();
    sandbox.write("big", noise(1, 11 << 20));
    sandbox.refrain(&format!("pack big --fast -o {URL} --part-size 5M"));
    let parts = store.take_log().into_iter().filter(|seen| seen.method == "PUT");
    assert_eq!(parts.filter(|seen| seen.sent == 5 << 20).count(), 2);
    sandbox.refrain(&format!("verify {URL} --against ."));
    sandbox.run(&format!("repack {URL} -o {URL}2 --part-size 4M")).exits(2).says("from 5 MiB");
    sandbox.run("pack big --part-size 5M").exits(2).says("s3:// URL");
}

#[test]
fn what_cannot_be_written_to_a_url_is_refused() {
    let (sandbox, store) = Sandbox::with_tree().with_store();
    sandbox.refrain("pack tree --parity 5%");
    sandbox.run(&format!("pack tree -o {URL} --append")).exits(2).says("a folder of pieces can");
    sandbox.run(&format!("pack tree -o {}/a", store.endpoint())).exits(2).says("only an s3:// URL");
    for command in [
        "repair tree.rfn -o",
        "unpack tree.rfn -C",
        "unpack tree.rfn --to-tar",
        "stat tree.rfn --html",
    ] {
        sandbox.run(&format!("{command} {URL}")).exits(2).says("name a file");
    }
    assert!(store.take_log().is_empty() && !sandbox.has("s3:"));
}

#[test]
fn the_library_uploads_and_reads_back() {
    let store = Store::start().unwrap();
    // The tests' own environment may name a proxy, which must not be asked.
    let direct = [("AWS_PROXY_URL", store.endpoint()), ("AWS_PROXY_EXCLUDES", "127.0.0.1".into())];
    let variables = store.variables().into_iter().chain(direct);
    let blank = Remote::new(URL).unwrap().without_variables();
    let remote = variables.fold(blank, |remote, (name, value)| remote.variable(name, value));
    let mut upload = Upload::start(&remote, false, &()).unwrap();
    let packer = Packer::new(PackOptions::default().encryption(Encrypted::AGE.encryption()));
    packer.entry(NewEntry::file("song", b"la la")).write(&mut upload, &()).unwrap();
    upload.commit().unwrap();
    let archive =
        Archive::from_remote(&remote, &()).unwrap().unlock(&Encrypted::AGE.keys()).unwrap();
    assert_eq!(std::io::read_to_string(archive.open_file("song").unwrap()).unwrap(), "la la");
}
