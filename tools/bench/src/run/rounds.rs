//! Figures that were measured several times.

use crate::record::Figure;

/// One engine's figures, over all rounds.
#[derive(Default)]
pub struct Rounds(Vec<Vec<Figure>>);

impl Rounds {
    pub fn add(&mut self, figure: Figure) {
        match self.0.iter_mut().find(|same| same[0].name == figure.name) {
            Some(same) => same.push(figure),
            None => self.0.push(vec![figure]),
        }
    }

    /// The middle figure of each name, with the range of all. One failure spoils a name.
    pub fn medians(self) -> impl Iterator<Item = Figure> {
        self.0.into_iter().map(|mut same| {
            if let Some(failed) = same.iter().position(|figure| figure.value.is_none()) {
                return same.swap_remove(failed);
            }
            let value = |figure: &Figure| figure.value.unwrap_or_default();
            same.sort_by(|left, right| value(left).total_cmp(&value(right)));
            let count = same.len();
            Figure {
                range: (count > 1).then(|| [value(&same[0]), value(&same[count - 1])]),
                ..same.swap_remove(count / 2)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_middle_value_counts_unless_a_round_failed() {
        let mut rounds = Rounds::default();
        for value in [9.0, 1.0, 2.0] {
            rounds.add(Figure::new("hits", value));
            rounds.add(Figure::new("misses", value));
        }
        rounds.add(Figure::missing("misses", "failed"));
        let medians: Vec<_> = rounds.medians().collect();
        assert_eq!(
            (medians[0].value, medians[0].range),
            (Some(2.0), Some([1.0, 9.0]))
        );
        assert_eq!((medians[1].value, &*medians[1].note), (None, "failed"));
    }
}
