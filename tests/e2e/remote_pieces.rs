//! An archive in pieces, in an S3 store and on a web server.

use std::fs;
use std::time::Duration;

use refrain_archive::{NewEntry, PackOptions, Packer};
use refrain_fixtures::data::{noise, prose};
use refrain_test_store::{Fault, Seen, Store};

use crate::support::web::{WebServer, reply};
use crate::support::{SETTLE, Sandbox, wait_until};

const URL: &str = "s3://bucket/a.rfn/";

fn denied() -> Fault {
    Fault::Answer(403, "<Error><Code>AccessDenied</Code></Error>".into())
}

fn web_url(store: &Store) -> String {
    format!("{}/bucket/a.rfn/", store.endpoint())
}

fn names(store: &Store) -> Vec<String> {
    let names = fs::read_dir(store.file("a.rfn")).unwrap().map(|it| it.unwrap().file_name());
    let mut names = Vec::from_iter(names.map(|name| name.display().to_string()));
    names.sort();
    names
}

#[test]
fn appends_need_only_to_read_and_create_and_give_the_pieces_that_a_disk_would_get() {
    let (sandbox, store) = Sandbox::new().with_store();
    store.misbehave(|seen| {
        let is_piece = seen.completes() && seen.path.contains(".rfp");
        assert!(!is_piece || seen.headers["if-none-match"] == "*");
        (seen.method == "DELETE" || seen.path.contains("list-type")).then(denied)
    });
    sandbox.add_nights(URL, 0, "--verify");
    sandbox.add_nights("local/", 0, "");
    sandbox.sh(&format!("diff -r local {}", store.file("a.rfn").display()));
    sandbox.run(&format!("repack {URL} --in-place -l2")).fails_saying("cannot remove the pieces");
    sandbox.refrain(&format!("pack t -o {URL} --append"));
    store.misbehave(|_| None);
    sandbox.refrain(&format!("repack {URL} --in-place")).says("nothing to drop");
    assert_eq!(names(&store), ["00000006.rfp", "00000007.rfp", "first"]);
    for url in [URL, "s3://bucket/a.rfn", &web_url(&store)] {
        assert_eq!(
            sandbox.refrain(&format!("verify {url} --against . --json")).number("snapshots"),
            3
        );
    }
    // Whoever cannot read sees an empty folder, and must not take that for a good night.
    store.misbehave(|seen| ["GET", "HEAD"].contains(&&seen.method[..]).then(denied));
    sandbox.run(&format!("pack t -o {URL} --append")).fails_saying("403");
}

#[test]
fn encryption_parity_repair_and_both_forms_work_in_a_store() {
    let (sandbox, store) = Sandbox::new().with_keys().with_store();
    sandbox.add_nights(URL, 0, "--recipients-file key.pub --identity key --parity 5%");
    let (folder, web) = (store.file("a.rfn"), web_url(&store));
    let folder = folder.display();
    sandbox.sh(&format!(
        "cp -r {folder} original; printf harm | dd of={folder}/00000002.rfp bs=1 seek=999 conv=notrunc"
    ));
    sandbox
        .run(&format!("verify {web} --no-key"))
        .fails_saying("00000002.rfp")
        .says("can be repaired");
    sandbox.sh(&format!(
        "refrain repair {URL} -o fixed/; diff -r fixed original; cp fixed/* {folder}
        refrain repack {URL} -o s3://bucket/one.rfn --identity key
        refrain repack s3://bucket/one.rfn --in-place -l3 --identity key
        refrain repack s3://bucket/one.rfn -fo {URL} --identity key"
    ));
    let verified =
        sandbox.refrain(&format!("verify {web} --identity key --against . --ignore-times --json"));
    assert_eq!((verified.number("snapshots"), names(&store).len()), (3, 2));
    sandbox
        .run(&format!("repack {web} --in-place --identity key"))
        .exits(2)
        .says("only an s3:// URL");
    sandbox.run("list s3://bucket/none.rfn/").fails_saying("it has no pieces");
}

#[test]
fn an_append_fetches_and_uploads_little() {
    let (sandbox, store) = Sandbox::new().with_store();
    (0..20).for_each(|n| sandbox.write(format!("t/{n}"), noise(n, 1 << 20)));
    sandbox.sh(&format!("{SETTLE}; refrain pack t -o {URL} --append --memory 8M"));
    for night in 0..18 {
        // Tables of this size soon fill a record with copies.
        sandbox.sh(&format!(
            "for n in {{1..100}}; do ln -sf $(sha256sum <<< {night}.$n | head -c 64) t/link$n; done"
        ));
        store.take_log();
        let added = sandbox
            .sh(&format!("TMPDIR=/none refrain pack t -o {URL} --append --json"))
            .number("added_bytes");
        let log = store.take_log();
        let [sent, received] = log.iter().fold([0, 0], |[a, b], it| [a + it.sent, b + it.received]);
        assert!(
            sent <= added + 64_000 && received < 200_000,
            "{night}: {added}, {sent}, {received}"
        );
    }
}

#[test]
fn a_year_of_snapshots_opens_in_eight_rounds() {
    let (sandbox, store) = Sandbox::new().with_store();
    let options = PackOptions::default().level(1).threads(1).memory(8 << 20);
    for night in 0..365 {
        let name = String::from_utf8_lossy(&prose(night, 200)).replace('/', "");
        let packer = Packer::new(options.clone()).entry(NewEntry::file(name, b"a night"));
        packer.append(store.file("a.rfn/"), &()).unwrap();
    }
    sandbox.refrain(&format!("repack {URL} -o s3://bucket/one.rfn"));
    for url in [URL, &web_url(&store), "s3://bucket/one.rfn"] {
        // The requests of one round then all come before any is answered.
        store.misbehave(|_| Some(Fault::Delay(Duration::from_millis(400))));
        assert_eq!(sandbox.refrain(&format!("list {url}")).lines().len(), 365);
        let log = store.take_log();
        let rounds = log.iter().map(|seen| seen.round).max().unwrap();
        assert!(rounds <= 8 && (url != URL || log.len() <= 12), "{url}: {rounds} of {}", log.len());
    }
}

#[test]
fn any_one_fault_in_an_append_or_a_read_is_overcome() {
    let (sandbox, store) = Sandbox::new().with_store();
    sandbox.add_nights(URL, 0, "");
    let busy = Fault::Answer(503, String::new());
    let faults = [busy, Fault::HangUp, Fault::LoseReply, Fault::CutOff, Fault::Flip(9999)];
    let append = format!("pack t -o {URL} --append --mtime 0");
    for (command, step) in [(append, 1), (format!("verify {URL}"), 3)] {
        for (number, fault) in (0..).step_by(step).zip(faults.iter().cycle().cloned()) {
            let has_body = matches!(fault, Fault::CutOff | Fault::Flip(_));
            let is_met = move |seen: &Seen| seen.number == number && (seen.has_range || !has_body);
            store.misbehave(move |seen| is_met(seen).then(|| fault.clone()));
            sandbox.refrain(&command);
            let _ = fs::remove_file(store.file("a.rfn/00000006.rfp"));
            if store.take_log().len() <= number {
                assert!(number > 8);
                break;
            }
        }
    }
}

#[test]
fn of_two_appends_one_wins_and_a_killed_one_adds_nothing() {
    let (sandbox, store) = Sandbox::new().with_store();
    sandbox.add_nights(URL, 0, "");
    let [mut killed, mut slow] =
        [(); 2].map(|()| sandbox.start(&format!("pack - -o {URL} --append")));
    wait_until("both have begun", || store.unfinished().unwrap() == 2);
    killed.kill().and_then(|()| killed.wait()).unwrap();
    sandbox.sh(&format!("echo > t/6; refrain pack t -o {URL} --append"));
    drop(slow.stdin.take());
    assert_eq!(slow.wait().unwrap().code(), Some(1));
    assert_eq!(sandbox.refrain(&format!("verify {URL} --against . --json")).number("snapshots"), 6);
}

#[test]
fn a_wrong_piece_is_named_though_others_have_copies_of_its_tables() {
    let (sandbox, store) = Sandbox::new().with_store();
    sandbox.add_nights("other/", 10, "");
    sandbox.add_nights(URL, 0, "");
    let piece = store.file("a.rfn/00000003.rfp");
    fs::copy(sandbox.path("other/00000003.rfp"), &piece).unwrap();
    for named in ["00000003.rfp: it does not go with", "00000003.rfp: it is missing"] {
        for url in [URL, &web_url(&store)] {
            sandbox.run(&format!("verify {url}")).fails_saying(named);
            sandbox.run(&format!("cat {url} t/3")).fails_saying(named);
        }
        let _ = fs::remove_file(&piece);
    }
    sandbox.run(&format!("pack t -o {URL} --append")).fails_saying("00000003.rfp: it is missing");
}

#[test]
fn a_web_server_may_ignore_ranges() {
    let sandbox = Sandbox::new();
    sandbox.add_nights("a/", 0, "");
    let top = sandbox.path("");
    let server = WebServer::start(move |request| {
        let path = request.head.split([' ', '?']).nth(1).unwrap();
        assert!(request.head.contains("?token "));
        match fs::read(top.join(&path[1..])) {
            Ok(bytes) => reply(200, format!("Content-Length: {}\r\n", bytes.len()), bytes),
            Err(_) => reply(404, "Content-Length: 0\r\n", ""),
        }
    });
    sandbox.refrain(&format!("verify {}/a/?token --against . --ignore-times", server.url));
}
