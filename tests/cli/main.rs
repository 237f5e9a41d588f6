//! The command, run as a user would run it.

#![cfg(unix)]

mod bad_input;
mod damage;
mod dedup_files;
mod entries;
mod hash_lists;
mod help;
mod inspection;
mod interruption;
mod support;
mod uniq_fields;
mod uniq_lines;
mod uniq_pipes;
mod values;
