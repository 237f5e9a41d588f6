//! A memory cap that counts the page cache too: a control group for our own children.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

/// Made inside the group we already run in, so that every outer limit still holds, and removed
/// when dropped.
pub struct Cap {
    folder: PathBuf,
}

impl Cap {
    pub fn new(name: &str, bytes: u64) -> Result<Self> {
        let groups = fs::read_to_string("/proc/self/cgroup")?;
        let group_of = |controller: &str| {
            groups.lines().find_map(|line| {
                let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
                let mut controllers = controllers.split(',');
                controllers.any(|name| name == controller).then_some(group)
            })
        };
        // Swap would be memory beyond the cap.
        let (parent, limit, no_swap) = if let Some(group) = group_of("memory") {
            let parent = format!("/sys/fs/cgroup/memory{group}");
            (parent, "memory.limit_in_bytes", "memory.swappiness")
        } else {
            let group = group_of("").context("there is no memory controller")?;
            let parent = format!("/sys/fs/cgroup{group}");
            (parent, "memory.max", "memory.swap.max")
        };
        let folder = PathBuf::from(parent).join(format!("bench-{}-{name}", std::process::id()));
        fs::create_dir(&folder).context("cannot create a control group")?;
        let cap = Self { folder };
        fs::write(cap.folder.join(limit), bytes.to_string())
            .context("cannot limit a control group's memory")?;
        if cap.folder.join(no_swap).exists() {
            fs::write(cap.folder.join(no_swap), "0").context("cannot turn swapping off")?;
        }
        Ok(cap)
    }

    /// A process joins by writing its id here.
    pub fn members(&self) -> PathBuf {
        self.folder.join("cgroup.procs")
    }

    /// How many members the kernel has killed for needing more.
    pub fn kills(&self) -> u64 {
        let count = |name| {
            let text = fs::read_to_string(self.folder.join(name)).ok()?;
            let line = text.lines().find_map(|line| line.strip_prefix("oom_kill "));
            line?.parse().ok()
        };
        let kills = count("memory.events").or_else(|| count("memory.oom_control"));
        kills.unwrap_or(0)
    }
}

impl Drop for Cap {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir(&self.folder) {
            eprintln!("cannot remove {}: {error}", self.folder.display());
        }
    }
}
