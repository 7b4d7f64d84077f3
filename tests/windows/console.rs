//! The console, and Ctrl-C.

use rustix::process::Signal;

use crate::support::{Sandbox, signal, wait_until};

#[test]
fn a_console_gets_progress_colour_and_unicode() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo 'a needle é日' > file; refrain pack file");
    let on_console = |command: &str| {
        let shown = sandbox
            .sh(&format!("script -qec 'stty cols 80 rows 24; {command}' /dev/null < <(sleep 3)"));
        String::from_utf8_lossy(&shown.stdout).into_owned()
    };
    let found = on_console("refrain grep needle file.rfn");
    assert!(found.contains("é日") && found.contains("31m") && !found.contains('←'), "{found:?}");
    let packing = on_console(
        "for n in 1 2 3 4 5 6; do head -c 3M /dev/zero; sleep 0.3; done | refrain pack - -o b.rfn",
    );
    assert!(packing.contains("Reading"), "{packing:?}");
}

#[test]
fn ctrl_c_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.start("pack - -o a.rfn");
    let _input = child.stdin.take();
    wait_until("the archive is begun", || !sandbox.names("").is_empty());
    signal(&child, Signal::INT);
    // Unix sees the low byte of `STATUS_CONTROL_C_EXIT`.
    assert_eq!(child.wait().unwrap().code(), Some(0x3a));
    assert_eq!(sandbox.names(""), [""; 0]);
}

#[test]
fn an_append_shuts_out_another_but_no_reader() {
    let sandbox = Sandbox::new();
    sandbox.sh("seq 1000 > a; refrain pack a");
    let mut child = sandbox.start("pack - -o a.rfn --append");
    let mut input = child.stdin.take().unwrap();
    // This is more than the pipe holds, so the append has begun.
    std::io::Write::write_all(&mut input, &vec![0; 4 << 20]).unwrap();
    sandbox.run("pack a --append").fails_saying("try again");
    sandbox.refrain("verify a.rfn");
    drop(input);
    assert!(child.wait().unwrap().success());
}
