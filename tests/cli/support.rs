//! Runs the command in a folder of its own.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::{fs, thread};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_cuckoo-index");

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// The files of the folder `name`, with their contents.
    pub fn snapshot(&self, name: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(self.path(name))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    }

    /// Starts the command with `line` split at spaces, and pipes on all three streams.
    pub fn spawn(&self, line: &str) -> Child {
        self.start(Command::new(BINARY).args(line.split_whitespace()))
    }

    /// Runs a shell script, in which `$0` is the command.
    pub fn shell(&self, script: &str) -> Ended {
        Ended::wait_for(self.spawn_shell(script))
    }

    pub fn spawn_shell(&self, script: &str) -> Child {
        self.start(Command::new("sh").args(["-c", script, BINARY]))
    }

    #[allow(unsafe_code)]
    fn start(&self, command: &mut Command) -> Child {
        // Tests that run as a background job would pass on that Ctrl-C is ignored.
        // SAFETY: a forked child may call `signal`, and the default action runs no code of ours.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            });
        }
        command
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    pub fn run(&self, line: &str) -> Ended {
        self.pipe(line, "")
    }

    pub fn pipe(&self, line: &str, input: impl AsRef<[u8]>) -> Ended {
        let mut child = self.spawn(line);
        let (mut pipe, input) = (child.stdin.take().unwrap(), input.as_ref());
        thread::scope(|scope| {
            // The command may rightly stop reading early.
            scope.spawn(move || drop(pipe.write_all(input)));
            Ended::wait_for(child)
        })
    }

    /// The lines of `export`, sorted.
    pub fn export(&self, index: &str) -> Vec<String> {
        sorted(
            self.run(&format!("export {index}"))
                .text()
                .lines()
                .map(String::from),
        )
    }
}

pub struct Ended {
    pub status: std::process::ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ended {
    pub fn wait_for(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        Self {
            status: output.status,
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Checks the exit code, and that standard error has each of `words`.
    #[track_caller]
    pub fn exits(self, code: i32, words: &[&str]) -> Self {
        assert_eq!(self.status.code(), Some(code), "{}", self.stderr);
        for word in words {
            assert!(
                self.stderr.contains(word),
                "{word:?} is not in {:?}",
                self.stderr
            );
        }
        self
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0, &[])
    }

    /// The output of a command that succeeded.
    #[track_caller]
    pub fn text(self) -> String {
        String::from_utf8(self.ok().stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}; {}", self.stderr))
    }

    /// These members of the JSON output.
    #[track_caller]
    pub fn counts<const N: usize>(&self, names: [&str; N]) -> [u64; N] {
        let json = self.json();
        names.map(|name| {
            json[name]
                .as_u64()
                .unwrap_or_else(|| panic!("no {name} in {json}"))
        })
    }
}

pub fn sorted(items: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut items: Vec<_> = items.into_iter().collect();
    items.sort();
    items
}

/// A key of 32 bytes, in hex.
pub fn key(number: usize) -> String {
    blake3::hash(&(number as u64).to_le_bytes()).to_string()
}

/// One line for each number.
pub fn lines(numbers: impl IntoIterator<Item = usize>, line: impl Fn(usize) -> String) -> String {
    numbers
        .into_iter()
        .map(|number| line(number) + "\n")
        .collect()
}

/// An entry as `export` prints it.
pub fn entry(number: usize) -> String {
    format!("{}\t{number:016x}", key(number))
}

pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

pub fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}
