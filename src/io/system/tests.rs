//! Every I/O path keeps the contract of the traits.

use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::thread;

use super::SystemDisk;
use crate::io::{Access, AlignedBuffer, Disk, File, IoMode, Lock, ReadRequest, WriteRequest};

const FILE_BYTES: usize = 1 << 20;

/// Runs `check` on a file of random bytes, written in pages, for each path and page size.
fn on_each_path(check: impl Fn(&dyn File, &[u8], usize)) {
    let mut content = AlignedBuffer::new(FILE_BYTES).unwrap();
    fastrand::Rng::with_seed(1).fill(&mut content);
    for mode in [IoMode::Auto, IoMode::Pread, IoMode::Mmap] {
        for page_bytes in [256, 4096] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("file");
            let file = SystemDisk.open_paged(&path, Access::Create, mode).unwrap();
            let pieces = content.chunks(page_bytes).enumerate().rev();
            let writes: Vec<_> = pieces
                .map(|(page, bytes)| WriteRequest {
                    offset: (page * page_bytes) as u64,
                    bytes,
                })
                .collect();
            file.write_each(&writes).unwrap();
            assert_eq!(file.length().unwrap(), FILE_BYTES as u64);
            check(&*file, &content, page_bytes);
        }
    }
}

/// Reads runs of all lengths, some past the end, and calls `during` amid the first completion.
fn check_reads(file: &dyn File, content: &[u8], page_bytes: usize, during: impl FnOnce()) {
    let mut random = fastrand::Rng::with_seed(2);
    let requests: Vec<_> = (0..300)
        .map(|_| ReadRequest {
            offset: (random.usize(..FILE_BYTES / page_bytes) * page_bytes) as u64,
            bytes: page_bytes
                * if random.bool() {
                    1
                } else {
                    random.usize(1..=16)
                },
        })
        .collect();
    let mut calls = vec![0; requests.len()];
    let mut during = Some(during);
    file.read_each(&requests, &mut |position, result| {
        if let Some(during) = during.take() {
            during();
        }
        calls[position] += 1;
        let start = requests[position].offset as usize;
        match content.get(start..start + requests[position].bytes) {
            Some(expected) => assert!(result.unwrap() == expected),
            None => assert_eq!(result.unwrap_err().kind(), ErrorKind::UnexpectedEof),
        }
    });
    assert!(calls.iter().all(|&count| count == 1));
}

#[test]
fn a_single_read_gives_its_page_or_the_end() {
    on_each_path(|file, content, page_bytes| {
        for start in (0..=FILE_BYTES).step_by(16 << 10) {
            let request = ReadRequest {
                offset: start as u64,
                bytes: page_bytes,
            };
            let mut results = Vec::new();
            file.read_each(&[request], &mut |_, result| {
                results.push(result.map(<[u8]>::to_vec).map_err(|error| error.kind()))
            });
            let expected = content.get(start..start + page_bytes).map(<[u8]>::to_vec);
            assert!(results == [expected.ok_or(ErrorKind::UnexpectedEof)]);
        }
    });
}

#[test]
fn reads_follow_the_file_as_it_shrinks_and_grows() {
    on_each_path(|file, content, page_bytes| {
        check_reads(file, content, page_bytes, || ());
        let (front, back) = content.split_at(FILE_BYTES / 2);
        file.set_length(front.len() as u64).unwrap();
        check_reads(file, front, page_bytes, || ());
        file.write(front.len() as u64, back).unwrap();
        check_reads(file, content, page_bytes, || ());
        file.sync().unwrap();
        file.forget_cached(0, u64::MAX);
        check_reads(file, content, page_bytes, || ());
    });
}

#[test]
fn more_threads_than_rings_read_at_once() {
    on_each_path(|file, content, page_bytes| {
        let all_reading = Barrier::new(6);
        let meet = || {
            all_reading.wait();
        };
        thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| check_reads(file, content, page_bytes, meet));
            }
        });
    });
}

#[test]
fn a_panic_amid_a_batch_leaves_the_file_usable() {
    on_each_path(|file, content, page_bytes| {
        let panicking = || check_reads(file, content, page_bytes, || panic!("on purpose"));
        assert!(catch_unwind(AssertUnwindSafe(panicking)).is_err());
        check_reads(file, content, page_bytes, || ());
    });
}

#[test]
fn an_absurd_offset_is_past_the_end() {
    on_each_path(|file, _, bytes| {
        let was_direct = file.io_path().direct;
        let requests = [u64::MAX, 1 << 63, 1 << 62].map(|offset| ReadRequest { offset, bytes });
        let mut kinds = Vec::new();
        file.read_each(&requests, &mut |_, result| {
            kinds.push(result.unwrap_err().kind())
        });
        assert_eq!(kinds, [ErrorKind::UnexpectedEof; 3]);
        assert_eq!(file.io_path().direct, was_direct);
    });
}

#[test]
fn locks_exclude_until_the_file_is_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let open = |access| SystemDisk.open_paged(&path, access, IoMode::Auto).unwrap();
    let (writer, reader) = (open(Access::Create), open(Access::Read));
    assert!(writer.try_lock(Lock::Exclusive).unwrap());
    assert!(!reader.try_lock(Lock::Shared).unwrap());
    drop(writer);
    assert!(reader.try_lock(Lock::Shared).unwrap());
    assert!(open(Access::Read).try_lock(Lock::Shared).unwrap());
    reader.sync().unwrap();
}

#[test]
fn only_regular_files_are_opened() {
    let folder = tempfile::tempdir().unwrap();
    let error = SystemDisk.open(folder.path(), Access::Read).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}
