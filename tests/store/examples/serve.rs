//! Serves a store for the benchmark, until its input ends.
//!
//! It prints the variables that lead to it, on one line. Each line that it reads is a delay in
//! milliseconds for the requests to come; it answers with the count of those so far, the bytes of their
//! replies, and their own.

use std::error::Error;
use std::time::Duration;

use refrain_test_store::{Fault, Store};

fn main() -> Result<(), Box<dyn Error>> {
    let store = Store::start()?;
    println!("{}", store.variables().map(|(name, value)| format!("{name}={value}")).join(" "));
    for line in std::io::stdin().lines() {
        let delay = Duration::from_millis(line?.trim().parse()?);
        let log = store.take_log();
        store.misbehave(move |_| Some(Fault::Delay(delay)));
        let [received, sent] = log.iter().fold([0, 0], |[a, b], it| [a + it.received, b + it.sent]);
        println!("{} {received} {sent}", log.len());
    }
    Ok(())
}
