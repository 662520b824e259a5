//! The work of styling one page: matching selectors, and working out `var()` and `calc()`.
//!
//! That work is the product of the rules and the elements, so it can be vast for a small page. It is counted in steps
//! and paid from the message's budget. Each element also brings a few steps of its own, so a sender who wastes the
//! page's steps cannot switch off the plain rule that hides the next word.

use crate::mail::budget::Budget;

/// What a step costs the budget.
const STEP_COST: usize = 16;
/// For each byte of the page, and for each byte of an element's start tag.
const FOR_PAGE: usize = 16;
const FOR_ELEMENT: usize = 2;

pub struct Steps {
    left: usize,
    taken: usize,
    has_run_out: bool,
}

impl Steps {
    /// A page gets at most half of the budget, which leaves some for the attachments and the pictures.
    pub fn for_page(length: usize, budget: &Budget) -> Self {
        Self { left: (FOR_PAGE * length).min(budget.left() / 2 / STEP_COST), taken: 0, has_run_out: false }
    }

    pub fn add_for_element(&mut self, tag_length: usize) {
        self.left += FOR_ELEMENT * tag_length;
    }

    /// Returns whether there were so many. If not, none are left.
    #[inline]
    pub fn take(&mut self, steps: usize) -> bool {
        let is_enough = steps <= self.left;
        let steps = steps.min(self.left);
        (self.left, self.taken) = (self.left - steps, self.taken + steps);
        self.has_run_out |= !is_enough;
        is_enough
    }

    pub fn are_left(&self) -> bool {
        self.left > 0
    }

    /// Returns whether the steps were enough for all of the page.
    pub fn charge_to(self, budget: &mut Budget) -> bool {
        budget.spend((self.taken * STEP_COST).min(budget.left() / 2)).is_ok() && !self.has_run_out
    }
}
