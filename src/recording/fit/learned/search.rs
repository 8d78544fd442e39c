//! A search for the recipe with the least held-out error, one choice at a time.

/// A recipe replaces another only with less than this share of its error. Smaller gains are mostly chance.
const CLEARLY_LESS: f64 = 0.99;
/// The most times that every choice is gone through.
const ROUNDS: usize = 3;

/// The recipes that a search may try.
pub trait Candidates {
    type Recipe: Copy + PartialEq;
    /// One of the things in which recipes differ.
    type Choice: Copy + 'static;
    /// In the order in which they are gone through.
    const CHOICES: &'static [Self::Choice];

    /// At least one. The first stands unless another is clearly better.
    fn starts(&self) -> Vec<Self::Recipe>;

    /// The recipes that differ from one by a step in one `choice`.
    fn beside(&self, recipe: Self::Recipe, choice: Self::Choice) -> Vec<Self::Recipe>;

    /// The starts of a second search, if the `best` of the first calls for one.
    fn rivals(&self, _best: Self::Recipe) -> Vec<Self::Recipe> {
        Vec::new()
    }
}

/// The best recipe that was found, and how many were tried. The `judge` is asked for each one's error
/// once, and gives infinity for one that fails.
pub fn search<C: Candidates>(
    candidates: &C,
    judge: impl FnMut(C::Recipe) -> f64,
) -> (C::Recipe, usize) {
    let mut search = Search { candidates, judge, tried: Vec::new() };
    let mut best = search.descend(&candidates.starts());
    let rivals = candidates.rivals(best);
    if !rivals.is_empty() {
        let rival = search.descend(&rivals);
        best = search.improvement(best, &[rival]).unwrap_or(best);
    }
    (best, search.tried.len())
}

struct Search<'a, C: Candidates, Judge> {
    candidates: &'a C,
    judge: Judge,
    tried: Vec<(C::Recipe, f64)>,
}

impl<C: Candidates, Judge: FnMut(C::Recipe) -> f64> Search<'_, C, Judge> {
    /// From the best of the `starts`, steps to recipes beside it for as long as that helps.
    fn descend(&mut self, starts: &[C::Recipe]) -> C::Recipe {
        let candidates = self.candidates;
        let mut best = self.improvement(starts[0], starts).unwrap_or(starts[0]);
        for _ in 0..ROUNDS {
            let before = best;
            for &choice in C::CHOICES {
                while let Some(better) = self.improvement(best, &candidates.beside(best, choice)) {
                    best = better;
                }
            }
            if best == before {
                break;
            }
        }
        best
    }

    /// The best of the `others`, if it is clearly better.
    fn improvement(&mut self, recipe: C::Recipe, others: &[C::Recipe]) -> Option<C::Recipe> {
        let bar = CLEARLY_LESS * self.error(recipe);
        let errors = others.iter().map(|&other| (other, self.error(other)));
        let (best, error) = errors.min_by(|a, b| a.1.total_cmp(&b.1))?;
        (error < bar).then_some(best)
    }

    fn error(&mut self, recipe: C::Recipe) -> f64 {
        if let Some(&(_, error)) = self.tried.iter().find(|(own, _)| *own == recipe) {
            return error;
        }
        let error = (self.judge)(recipe);
        self.tried.push((recipe, error));
        error
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Plane;

    impl Candidates for Plane {
        type Recipe = [i32; 2];
        type Choice = usize;
        const CHOICES: &'static [usize] = &[0, 1];

        fn starts(&self) -> Vec<[i32; 2]> {
            vec![[0, 0], [9, 9]]
        }

        fn beside(&self, recipe: [i32; 2], axis: usize) -> Vec<[i32; 2]> {
            let moved = |step| std::array::from_fn(|i| recipe[i] + i32::from(i == axis) * step);
            vec![moved(-1), moved(1)]
        }
    }

    fn descend(error: impl Fn([i32; 2]) -> f64) -> ([i32; 2], usize) {
        let mut calls = 0;
        let (best, tried) = search(&Plane, |recipe| {
            calls += 1;
            error(recipe)
        });
        assert_eq!(calls, tried);
        (best, tried)
    }

    #[test]
    fn it_finds_the_bottom_of_a_bowl_but_ignores_small_gains_and_failures() {
        let bowl = |[x, y]: [i32; 2]| f64::from((x - 3).pow(2) + (y + 2).pow(2));
        assert_eq!(descend(|recipe| 1.0 + bowl(recipe)).0, [3, -2]);
        assert_eq!(descend(|recipe| 1e4 + bowl(recipe)), ([0, 0], 6));
        let with_failures =
            |recipe: [i32; 2]| if recipe[0] < 5 { f64::INFINITY } else { bowl(recipe) };
        assert_eq!(descend(with_failures).0[0], 5);
    }
}
