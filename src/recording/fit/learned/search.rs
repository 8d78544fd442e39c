//! A search for the recipe with the least held-out error, one choice at a time.

/// A recipe replaces another only with less than this share of its error. Smaller gains are mostly chance.
const CLEARLY_LESS: f64 = 0.99;
/// The most times that every choice is gone through.
const ROUNDS: usize = 3;

/// Remembers the error of each recipe that it has tried, which is infinite for one that fails.
pub struct Search<Recipe, Judge> {
    judge: Judge,
    pub tried: Vec<(Recipe, f64)>,
}

impl<Recipe: Copy + PartialEq, Judge: FnMut(Recipe) -> f64> Search<Recipe, Judge> {
    pub fn new(judge: Judge) -> Self {
        Self { judge, tried: Vec::new() }
    }

    /// From the best of the `starts`, steps to recipes `beside` it for as long as that helps.
    pub fn descend<Choice: Copy>(
        &mut self,
        starts: &[Recipe],
        choices: &[Choice],
        beside: impl Fn(Recipe, Choice) -> Vec<Recipe>,
    ) -> Recipe {
        let mut best = self.improvement(starts[0], starts).unwrap_or(starts[0]);
        for _ in 0..ROUNDS {
            let before = best;
            for &choice in choices {
                while let Some(better) = self.improvement(best, &beside(best, choice)) {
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
    pub fn improvement(&mut self, recipe: Recipe, others: &[Recipe]) -> Option<Recipe> {
        let bar = CLEARLY_LESS * self.error(recipe);
        let errors = others.iter().map(|&other| (other, self.error(other)));
        let (best, error) = errors.min_by(|a, b| a.1.total_cmp(&b.1))?;
        (error < bar).then_some(best)
    }

    fn error(&mut self, recipe: Recipe) -> f64 {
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

    fn descend(error: impl Fn([i32; 2]) -> f64) -> ([i32; 2], usize) {
        let mut calls = 0;
        let mut search = Search::new(|recipe| {
            calls += 1;
            error(recipe)
        });
        let beside = |recipe: [i32; 2], axis: usize| {
            let moved = |step| std::array::from_fn(|i| recipe[i] + i32::from(i == axis) * step);
            vec![moved(-1), moved(1)]
        };
        let best = search.descend(&[[0, 0], [9, 9]], &[0, 1], beside);
        let tried = search.tried.len();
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
