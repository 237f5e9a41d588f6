//! `uniq` between pipes: never losing a line.

use std::io::Read;

use crate::support::{Ended, Sandbox, key, lines};

#[test]
fn lines_left_in_a_closed_pipe_come_again() {
    let sandbox = Sandbox::new();
    // The first input fits into a pipe, so every write succeeds.
    for count in [100, 50_000] {
        let input = lines(0..count, key);
        sandbox.write("input", &input);
        let mut child = sandbox.spawn(&format!("uniq {count} input"));
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 65])
            .unwrap();
        assert_eq!(Ended::wait_for(child).ok().stderr, "");
        assert!(
            sandbox
                .run(&format!("uniq {count} input"))
                .text()
                .ends_with(&input[65..])
        );
    }
}

#[test]
fn a_kill_loses_no_line() {
    let sandbox = Sandbox::new();
    let input = lines(0..40_000, key);
    sandbox.write("input", &input);
    let mut child = sandbox.spawn("uniq index input --memory 1MiB");
    let mut first = vec![0; input.len() / 2];
    child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut first)
        .unwrap();
    child.kill().unwrap();
    first.extend(Ended::wait_for(child).stdout);

    let second = sandbox.run("uniq index input").text();
    assert!(input.as_bytes().starts_with(&first) && input.ends_with(&second));
    assert!(first.len() + second.len() >= input.len());
    assert!(second.len() < input.len(), "nothing was recorded");
}

#[test]
fn a_caller_that_reads_only_after_the_end_is_not_kept_waiting() {
    let sandbox = Sandbox::new();
    sandbox.write("input", "a\n");
    let mut child = sandbox.spawn("uniq index input");
    child.wait().unwrap();
    assert_eq!(Ended::wait_for(child).text(), "a\n");
    assert_eq!(sandbox.run("uniq index input").text(), "");
}

#[cfg(target_os = "linux")]
#[test]
fn lines_that_could_not_be_written_are_not_recorded() {
    let sandbox = Sandbox::new();
    sandbox
        .shell("echo a | $0 uniq index > /dev/full")
        .exits(4, &["standard output"]);
    assert_eq!(sandbox.pipe("uniq index", "a\n").text(), "a\n");
}
