//! The rules of `<style>` blocks, and which of them hold for an element.

use super::css;
use super::declarations::Block;
use super::selector::{Selector, split_outside_brackets};
use super::steps::Steps;
use super::tree::{NodeId, Tree};
use super::values::Variables;
use crate::sketch::hash::Key;
use ahash::AHashMap;
use std::cmp::Reverse;

/// This bounds the memory. Each selector of a list counts.
const MOST_RULES: usize = 25_000;

struct Rule<'s> {
    selector: Selector<'s>,
    /// Its place in `Sheet::blocks`, which is the order of the rules.
    block: usize,
}

/// A rule that holds for an element, or that may.
pub struct Match<'a> {
    pub block: &'a Block,
    /// If not, the rule may only reveal text.
    pub is_certain: bool,
    rank: ([u8; 3], usize),
}

#[derive(Default)]
pub struct Sheet<'s> {
    /// By a name that a matching element must have as its id, a class or its tag.
    named: AHashMap<Key, Vec<Rule<'s>>>,
    universal: Vec<Rule<'s>>,
    blocks: Vec<Block>,
    count: usize,
}

impl<'s> Sheet<'s> {
    /// The sheets have no comments and no escapes. Those variables that hold for the whole page are defined.
    pub fn new(sheets: impl Iterator<Item = &'s str>, variables: &mut Variables) -> Self {
        let mut sheet = Self::default();
        for (selectors, declarations) in sheets.flat_map(css::rules) {
            sheet.add(selectors, Block::compile(declarations), variables);
        }
        // If the steps run out, the cheapest and the latest rules have been tried.
        for rules in sheet.named.values_mut().chain([&mut sheet.universal]) {
            rules.sort_by_key(|rule| (rule.selector.size(), Reverse(rule.block)));
        }
        sheet
    }

    fn add(&mut self, selectors: &'s str, block: Block, variables: &mut Variables) {
        if block.is_empty() {
            return;
        }
        let is_for_page = |selector: &str| matches!(selector.trim(), ":root" | "html" | "body" | "*");
        if !block.variables.is_empty() && selectors.split(',').any(is_for_page) {
            variables.define_for_page(&block.variables);
        }
        let before = self.count;
        for selector in
            split_outside_brackets(selectors, ',').filter_map(Selector::parse).take(MOST_RULES - before)
        {
            let rules = selector.key().map_or(&mut self.universal, |key| self.named.entry(key).or_default());
            rules.push(Rule { selector, block: self.blocks.len() });
            self.count += 1;
        }
        self.blocks.extend((self.count > before).then_some(block));
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn is_full(&self) -> bool {
        self.count == MOST_RULES
    }

    /// Adds the rules for an element to `found`, weakest first.
    pub fn find<'a>(&'a self, tree: &Tree, node: NodeId, steps: &mut Steps, found: &mut Vec<Match<'a>>) {
        let mut try_all = |rules: &'a [Rule]| {
            for Rule { selector, block: order } in rules {
                if !steps.take(1) {
                    return;
                }
                let (block, rank) = (&self.blocks[*order], (selector.specificity, *order));
                if selector.matches(tree, node, steps) && steps.take(block.len()) {
                    found.push(Match { block, is_certain: selector.is_certain, rank });
                }
            }
        };
        tree.node(node)
            .element
            .for_each_name(|name| try_all(self.named.get(&name).map_or(&[], Vec::as_slice)));
        try_all(&self.universal);
        found.sort_by_key(|rule| rule.rank);
    }
}
