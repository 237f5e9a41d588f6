//! Sets our figure against the peers' and the target.

use super::rows::{Against, Row, Target};
use super::unit::digits;
use crate::record::{DEVICE, OURS, Record, Size};
use crate::run::Suite;

/// All results, oldest first.
pub struct Results(pub Vec<Record>);

pub struct Judgement<'a> {
    pub row: Row,
    /// The latest result of each engine.
    pub records: Vec<&'a Record>,
    /// Ours against another figure, and whose that is.
    pub ratio: Option<(f64, &'a str)>,
    /// Against a peer whose load was cut short, if that one looks better than the rest.
    pub doubtful_ratio: Option<(f64, &'a str)>,
    pub target: String,
    pub met: Option<bool>,
}

impl Results {
    /// Each engine's latest result at the size of the suite's latest run.
    pub fn latest(&self, suite: Suite, figure: &str) -> Vec<&Record> {
        let size = self.size(suite);
        size.map_or_else(Vec::new, |size| self.at_size(suite, figure, size))
    }

    fn at_size(&self, suite: Suite, figure: &str, size: Size) -> Vec<&Record> {
        let suite = suite.name();
        let mut latest: Vec<&Record> = Vec::new();
        for record in &self.0 {
            if record.suite == suite && record.figure.name == figure && record.size == size {
                match latest.iter_mut().find(|old| old.engine == record.engine) {
                    Some(old) => *old = record,
                    None => latest.push(record),
                }
            }
        }
        latest
    }

    /// The size of the suite's latest run. Results of other sizes are ignored.
    pub fn size(&self, suite: Suite) -> Option<Size> {
        let suite = suite.name();
        let latest = self.0.iter().rfind(|record| record.suite == suite);
        latest.map(|record| record.size)
    }

    /// `None` if the row was not measured.
    pub fn judge(&self, suite: Suite, row: Row) -> Option<Judgement<'_>> {
        let size = self.size(suite)?;
        let mut records = self.at_size(suite, row.figure, size);
        if records.is_empty() {
            return None;
        }
        let libraries = match suite {
            Suite::DiskCommands => self.at_size(Suite::Disk, row.figure, size),
            Suite::RamCommands => self.at_size(Suite::Ram, row.figure, size),
            _ => Vec::new(),
        };
        records.extend(libraries.iter().filter(|record| record.engine != OURS));
        if matches!(row.target, Target::Times(_, Against::Own(_))) {
            // The peers have no part in this ratio, and stand in the row before.
            records.retain(|record| record.engine == OURS);
        }
        let ours = value_of(&records, OURS);

        let best_peer = |cut_short: bool| {
            let peers = records.iter().filter(|record| record.engine != OURS);
            peers
                .filter(|record| record.figure.cut_short == cut_short)
                .filter_map(|record| {
                    let ratio = row.unit.advantage(ours?, record.figure.value?);
                    Some((ratio, record.engine.as_str()))
                })
                .min_by(|left, right| left.0.total_cmp(&right.0))
        };
        let baseline = |against| match against {
            Against::BestPeer => {
                let (_, name) = best_peer(false)?;
                Some((value_of(&records, name)?, name))
            }
            Against::Peer(name) => Some((value_of(&records, name)?, name)),
            Against::Device(rate) => {
                Some((value_of(&self.latest(Suite::Device, rate), DEVICE)?, DEVICE))
            }
            Against::Own(figure) => Some((
                value_of(&self.at_size(suite, figure, size), OURS)?,
                "itself",
            )),
        };
        let at_most = |limit: f64| {
            let target = format!("≤ {}", row.unit.show(limit));
            (best_peer(false), target, ours.map(|ours| ours <= limit))
        };
        let (ratio, target, met) = match row.target {
            Target::None => (best_peer(false), String::new(), None),
            Target::AtMost(limit) => at_most(limit),
            Target::Allowance => at_most(size.allowance_bytes() as f64),
            Target::AtLeast(limit) => {
                let target = format!("≥ {}", digits(limit));
                (None, target, ours.map(|ours| ours >= limit))
            }
            Target::Times(least, against) => {
                let ratio = ours.zip(baseline(against));
                let ratio =
                    ratio.map(|(ours, (base, name))| (row.unit.advantage(ours, base), name));
                let met = ratio.map(|(ratio, _)| ratio >= least);
                (ratio, format!("≥ {least}x"), met)
            }
            Target::Within(most, against) => {
                let ratio = ours.zip(baseline(against));
                let ratio =
                    ratio.map(|(ours, (base, name))| (row.unit.advantage(base, ours), name));
                let met = ratio.map(|(ratio, _)| ratio <= most);
                (ratio, format!("≤ {most}x"), met)
            }
        };
        let doubtful_ratio = best_peer(true).filter(|(doubtful, _)| {
            matches!(row.target, Target::Times(_, Against::BestPeer))
                && ratio.is_none_or(|(ratio, _)| *doubtful < ratio)
        });
        Some(Judgement {
            row,
            records,
            ratio,
            doubtful_ratio,
            target,
            met,
        })
    }
}

fn value_of(records: &[&Record], engine: &str) -> Option<f64> {
    let record = records.iter().find(|record| record.engine == engine)?;
    record.figure.value
}

#[cfg(test)]
mod tests {
    use super::super::rows;
    use super::*;
    use crate::record::Figure;

    fn record(engine: &str, figure: &str, value: f64) -> Record {
        Record {
            suite: Suite::Disk.name(),
            engine: engine.into(),
            figure: Figure::new(figure, value),
            size: Size::default(),
        }
    }

    fn judge<'a>(results: &'a Results, figure: &str) -> Judgement<'a> {
        let (_, rows) = rows::of(Suite::Disk);
        let row = rows.into_iter().find(|row| row.figure == figure).unwrap();
        results.judge(Suite::Disk, row).unwrap()
    }

    #[test]
    fn the_latest_result_meets_the_best_peer() {
        let mut results = Results(vec![
            record(OURS, "insert", 100.0),
            record("lmdb", "insert", 5.0),
            record("rocksdb", "insert", 10.0),
        ]);
        assert_eq!(judge(&results, "insert").met, Some(true));
        results.0.push(record(OURS, "insert", 90.0));
        let judgement = judge(&results, "insert");
        assert_eq!(judgement.ratio, Some((9.0, "rocksdb")));
        assert_eq!(judgement.met, Some(false));
    }

    #[test]
    fn a_ratio_to_our_own_figure_shows_that_figure_and_no_peer() {
        let results = Results(vec![
            record(OURS, "more-inserts", 4.0),
            record(OURS, "thread-inserts", 6.0),
            record("rocksdb", "thread-inserts", 2.0),
        ]);
        let (_, rows) = rows::of(Suite::Disk);
        let shown = (rows.into_iter())
            .filter_map(|row| results.judge(Suite::Disk, row))
            .map(|judgement| (judgement.records.len(), judgement.ratio));
        let expected = [
            (1, None),
            (2, Some((3.0, "rocksdb"))),
            (1, Some((1.5, "itself"))),
        ];
        assert_eq!(Vec::from_iter(shown), expected);
    }

    #[test]
    fn less_time_is_better() {
        let results = Results(vec![
            record(OURS, "open", 2.0),
            record("rocksdb", "open", 1.0),
        ]);
        assert_eq!(judge(&results, "open").met, Some(false));
    }

    #[test]
    fn other_sizes_and_loads_cut_short_give_no_verdict() {
        let mut smaller = record("rocksdb", "insert", 1.0);
        smaller.size.entries = 7;
        let mut cut_short = record("lmdb", "insert", 50.0);
        cut_short.figure.cut_short = true;
        let results = Results(vec![smaller, cut_short, record(OURS, "insert", 100.0)]);
        let judgement = judge(&results, "insert");
        assert_eq!(judgement.met, None);
        assert_eq!(judgement.doubtful_ratio, Some((2.0, "lmdb")));
    }
}
