//! A small deduplicating file store on top of the index.
//!
//! ```text
//! cargo run --example chunk_store -- STORE put NAME < file
//! cargo run --example chunk_store -- STORE restore NAME > file
//! cargo run --example chunk_store -- STORE delete NAME
//! cargo run --example chunk_store -- STORE collect
//! ```

mod store;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;
use std::process::ExitCode;

use store::{Result, Store};

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("chunk_store: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<()> {
    const USAGE: &str =
        "usage: chunk_store STORE (put NAME | restore NAME | delete NAME | collect)";
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let words: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let (folder, command) = words.split_first().ok_or(USAGE)?;
    let open = || Store::open(Path::new(folder));
    match *command {
        ["put", name] => {
            let totals = open()?.put(name, io::stdin())?;
            println!("{} of {} bytes were new", totals.new_bytes, totals.bytes);
        }
        ["restore", name] => open()?.restore(name, &mut io::stdout().lock())?,
        ["delete", name] => open()?.delete(name)?,
        ["collect"] => println!("{} chunks were garbage", open()?.collect_garbage()?),
        _ => return Err(USAGE.into()),
    }
    Ok(())
}
