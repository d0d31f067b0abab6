//! How finely features are cut to follow the ground. A layer has a budget of pieces: features that
//! want few get them all, and the rest share what is left equally.

const LAYER_BUDGET: usize = 1 << 19;
/// The least and the most that one feature is allowed, as powers of two.
const ALLOWANCES: std::ops::RangeInclusive<usize> = 4..=15;

/// The pieces that halving added to a feature's lines or to its area, whichever are more.
#[derive(Clone, Copy, Default)]
pub(super) struct Pieces {
    pub used: usize,
    /// Whether it wanted no more. One that is still to be laid may want any number.
    pub were_enough: bool,
    pub allowed: usize,
}

impl Pieces {
    /// Whether it should be laid again, now that it is allowed so many.
    pub fn are_outdated(self, allowed: usize) -> bool {
        self.used > allowed || !self.were_enough && self.allowed < allowed
    }
}

/// How many of a layer's features want up to each power of two.
#[derive(Default)]
pub(super) struct Demand([usize; *ALLOWANCES.end() + 1]);

impl Demand {
    pub fn add(&mut self, pieces: Pieces) {
        let power = pieces.used.next_power_of_two().ilog2() as usize;
        self.0
            [if pieces.were_enough { power.min(*ALLOWANCES.end()) } else { *ALLOWANCES.end() }] +=
            1;
    }

    /// The most that each feature may have.
    pub fn allowance(&self) -> usize {
        let total = |allowed: usize| -> usize {
            self.0.iter().enumerate().map(|(power, count)| count << power.min(allowed)).sum()
        };
        let allowed = ALLOWANCES.rev().find(|&allowed| total(allowed) <= LAYER_BUDGET);
        1 << allowed.unwrap_or(*ALLOWANCES.start())
    }
}
