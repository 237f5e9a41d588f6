//! The six cases of insertion.

use std::sync::atomic::Ordering::SeqCst;

use super::{CLAIMED, NONE, SharedForest, Worker, yield_now};

/// How an entry's two buckets stood in the pseudoforest when it was inserted.
/// A subgraph is maximal when it has no vacant bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InsertionCase {
    /// Neither was in a subgraph.
    TwoEmpty,
    /// Only one was.
    OneEmpty,
    /// Both were in the same subgraph, which had a vacancy.
    SameNon,
    /// Both were in maximal subgraphs: no kicks can make room.
    Max,
    /// They were in two subgraphs that each had a vacancy.
    DiffNonNon,
    /// One's subgraph had a vacancy and the other's was maximal.
    DiffNonMax,
}

impl Worker<'_> {
    /// Adds an edge between two different buckets and stores it in one of them, unless the case is
    /// [`InsertionCase::Max`]: then nothing has changed, and the entry belongs in the stash.
    pub fn insert(&mut self, edge: u32, ends @ [first, second]: [u32; 2]) -> InsertionCase {
        loop {
            let numbers = ends.map(|bucket| self.forest.graph.subgraph(bucket).load(SeqCst));
            let case = match numbers {
                [CLAIMED, _] | [_, CLAIMED] => None,
                [NONE, NONE] => self.unlocked(|worker| worker.start_subgraph(edge, ends)),
                [NONE, number] => self.unlocked(|worker| worker.add_leaf(edge, ends, number)),
                [number, NONE] => {
                    self.unlocked(|worker| worker.add_leaf(edge, [second, first], number))
                }
                _ => self.join(edge, ends, numbers),
            };
            match case {
                Some(case) => return case,
                None => yield_now(),
            }
        }
    }

    fn start_subgraph(&mut self, edge: u32, ends: [u32; 2]) -> Option<InsertionCase> {
        let graph = &self.forest.graph;
        self.forest.claim(ends[0])?;
        if self.forest.claim(ends[1]).is_none() {
            graph.subgraph(ends[0]).store(NONE, SeqCst);
            return None;
        }
        graph.connect(edge, ends);
        graph.hold(ends[0], Some(edge));
        let number = self.new_subgraph();
        for bucket in ends {
            graph.subgraph(bucket).store(number, SeqCst);
        }
        Some(InsertionCase::TwoEmpty)
    }

    /// No path leads through a new leaf, so kicks in its subgraph can go on meanwhile.
    fn add_leaf(&self, edge: u32, ends: [u32; 2], number: u32) -> Option<InsertionCase> {
        let (
            SharedForest {
                graph, subgraphs, ..
            },
            [leaf, known],
        ) = (self.forest, ends);
        let root = subgraphs.find(number);
        if subgraphs.is_splitting(root) || graph.subgraph(known).load(SeqCst) != number {
            return None;
        }
        self.forest.claim(leaf)?;
        graph.connect(edge, ends);
        graph.hold(leaf, Some(edge));
        graph.subgraph(leaf).store(root, SeqCst);
        Some(InsertionCase::OneEmpty)
    }

    fn join(&mut self, edge: u32, ends: [u32; 2], numbers: [u32; 2]) -> Option<InsertionCase> {
        let SharedForest {
            graph, subgraphs, ..
        } = self.forest;
        let roots = numbers.map(|number| subgraphs.find(number));
        if roots.iter().all(|&root| subgraphs.is_maximal(root)) {
            return Some(InsertionCase::Max);
        }
        self.forest.lock_checked(ends, numbers, roots)?;
        let (case, entrance) = match roots.map(|root| subgraphs.is_maximal(root)) {
            [true, true] => {
                subgraphs.unlock(roots);
                return Some(InsertionCase::Max);
            }
            [false, true] => (InsertionCase::DiffNonMax, ends[0]),
            [true, false] => (InsertionCase::DiffNonMax, ends[1]),
            _ if roots[0] == roots[1] => (InsertionCase::SameNon, self.nearer_vacancy(ends)),
            _ => (InsertionCase::DiffNonNon, self.nearer_vacancy(ends)),
        };
        graph.connect(edge, ends);
        if case == InsertionCase::DiffNonNon {
            self.kick_in(edge, entrance);
            subgraphs.union(roots, false);
            subgraphs.unlock(roots);
        } else {
            // No insertion kicks within a maximal subgraph, so the locks can go before our kicks.
            subgraphs.union(roots, true);
            self.unlocked(|worker| {
                subgraphs.unlock(roots);
                worker.kick_in(edge, entrance);
            });
        }
        Some(case)
    }

    fn nearer_vacancy(&self, ends: [u32; 2]) -> u32 {
        let mut reached = ends;
        loop {
            for (bucket, end) in reached.iter_mut().zip(ends) {
                match self.forest.graph.backup(*bucket) {
                    Some(backup) => *bucket = backup,
                    None => return end,
                }
            }
        }
    }

    /// Finds the whole path, then moves the vacancy back along it: no edge is ever in neither of
    /// its buckets.
    fn kick_in(&mut self, edge: u32, entrance: u32) {
        let graph = &self.forest.graph;
        self.buckets.clear();
        self.buckets
            .extend(std::iter::successors(Some(entrance), |&bucket| {
                graph.backup(bucket)
            }));
        for step in self.buckets.windows(2).rev() {
            graph.hold(step[1], graph.slot(step[0]).edge());
            self.kicks += 1;
        }
        graph.hold(entrance, Some(edge));
    }
}

impl SharedForest {
    fn claim(&self, bucket: u32) -> Option<()> {
        let subgraph = self.graph.subgraph(bucket);
        subgraph
            .compare_exchange(NONE, CLAIMED, SeqCst, SeqCst)
            .ok()
            .map(drop)
    }

    /// Locks `roots`, unless a merge or split came first and they are no longer those of `ends`.
    pub(super) fn lock_checked(
        &self,
        ends: [u32; 2],
        numbers: [u32; 2],
        roots: [u32; 2],
    ) -> Option<()> {
        self.subgraphs.lock(roots);
        let unchanged = |end: usize| {
            self.graph.subgraph(ends[end]).load(SeqCst) == numbers[end]
                && self.subgraphs.find(numbers[end]) == roots[end]
        };
        if unchanged(0) && unchanged(1) {
            return Some(());
        }
        self.subgraphs.unlock(roots);
        None
    }
}
