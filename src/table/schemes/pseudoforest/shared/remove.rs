//! Removing an edge, which opens its subgraph's cycle or splits the subgraph in two.

use std::sync::atomic::Ordering::SeqCst;

use super::{CLAIMED, NONE, SharedForest, Worker, yield_now};

impl Worker<'_> {
    /// Removes an edge whose insertion has returned. No other thread may be removing it.
    pub fn remove(&mut self, edge: u32) {
        let SharedForest {
            graph, subgraphs, ..
        } = self.forest;
        let [first, second] = graph.ends(edge);
        let root = self.lock_subgraph_of(first);
        subgraphs.begin_split(root);
        self.forest.await_unlocked_work();

        let held_by_first = graph.slot(first).edge() == Some(edge);
        let (holder, backup) = if held_by_first {
            (first, second)
        } else {
            (second, first)
        };
        graph.hold(holder, None);
        graph.disconnect(edge);
        if self.gather_tree(holder, backup) {
            subgraphs.clear_maximal(root);
        } else {
            self.split_off_gathered();
            if graph.edges_at(backup).next().is_none() {
                graph.subgraph(backup).store(NONE, SeqCst);
            }
        }
        subgraphs.unlock([root; 2]);
    }

    fn lock_subgraph_of(&self, bucket: u32) -> u32 {
        let forest = self.forest;
        loop {
            let number = forest.graph.subgraph(bucket).load(SeqCst);
            if number != CLAIMED {
                let root = forest.subgraphs.find(number);
                if forest
                    .lock_checked([bucket; 2], [number; 2], [root; 2])
                    .is_some()
                {
                    return root;
                }
            }
            yield_now();
        }
    }

    /// Collects the buckets whose edges lead to `vacant`. Stops, and says so, if `sought` is one:
    /// then the removed edge was on a cycle, and the subgraph is still in one piece.
    fn gather_tree(&mut self, vacant: u32, sought: u32) -> bool {
        let graph = &self.forest.graph;
        self.buckets.clear();
        self.buckets.push(vacant);
        let mut position = 0;
        while let Some(&bucket) = self.buckets.get(position) {
            if bucket == sought {
                return true;
            }
            let outgoing = graph.slot(bucket).edge();
            let incoming = graph
                .edges_at(bucket)
                .filter(|&edge| Some(edge) != outgoing);
            self.buckets
                .extend(incoming.map(|edge| graph.other_end(edge, bucket)));
            position += 1;
        }
        false
    }

    fn split_off_gathered(&mut self) {
        let SharedForest {
            graph, subgraphs, ..
        } = self.forest;
        if let [alone] = self.buckets[..] {
            graph.subgraph(alone).store(NONE, SeqCst);
            return;
        }
        let number = self.new_subgraph();
        subgraphs.begin_split(number);
        for &bucket in &self.buckets {
            graph.subgraph(bucket).store(number, SeqCst);
        }
        subgraphs.unlock([number; 2]);
    }
}
