//! The rules of `<style>` blocks that format version 1 knew: those whose selectors name a tag, classes or an id.

use crate::mail::html::css::plain;
use crate::mail::html::tokens::Name;
use std::cell::Cell;

/// Bounds on the rules, so that the work for one element is bounded too.
const MOST_RULES: usize = 20_000;
const MOST_RULES_A_NAME: usize = 8;
const MOST_MATCHES: usize = 16;
const LONGEST_RULE: usize = 512;
/// The bytes of class lists and declarations that matching may go through for a page: so many, and so many for each
/// of its bytes. Only a page that is made to waste time has more.
const WORK: (usize, usize) = (4 << 20, 32);

/// What a selector can say about an element.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub tag: Name,
    pub id: &'a str,
    pub classes: &'a str,
}

/// One element of a selector, such as `p.note`.
struct Compound {
    tag: Option<Name>,
    id: Option<String>,
    classes: Vec<String>,
}

pub struct Rule {
    subject: Compound,
    /// The selector also names ancestors. Those are not checked, so the rule may only reveal text.
    pub uncertain: bool,
    rank: (bool, usize, bool, usize),
    pub declarations: String,
}

pub struct Sheet {
    /// Keyed by the subject's id, first class or tag.
    rules: ahash::AHashMap<Name, Vec<Rule>>,
    count: usize,
    work: Cell<usize>,
}

impl Sheet {
    pub fn new(page_length: usize) -> Self {
        Self { rules: Default::default(), count: 0, work: Cell::new(WORK.0 + WORK.1 * page_length) }
    }

    /// Returns whether any work is left.
    fn spend(&self, bytes: usize) -> bool {
        self.work.update(|work| work.saturating_sub(bytes));
        self.work.get() > 0
    }

    pub fn add(&mut self, css: &str) {
        let css = plain(css);
        // `top` is the depth at which rules count: 1 inside an `@media` that holds for every screen.
        let (mut depth, mut top, mut start, mut selectors) = (0usize, 0, 0, "");
        for at in memchr::memchr2_iter(b'{', b'}', css.as_bytes()) {
            let opens = css.as_bytes()[at] == b'{';
            if opens && depth == top {
                selectors = css[start..at].rsplit(';').next().unwrap_or_default().trim();
                top += usize::from(selectors.strip_prefix("@media").is_some_and(is_for_any_screen));
            } else if !opens && depth == top + 1 && !selectors.starts_with('@') {
                let declarations = &css[start..css.floor_char_boundary(at.min(start + LONGEST_RULE))];
                selectors.split(',').for_each(|selector| self.add_rule(selector, declarations));
            }
            depth = if opens { depth + 1 } else { depth.saturating_sub(1) };
            (top, start) = (top.min(depth), at + 1);
        }
    }

    fn add_rule(&mut self, selector: &str, declarations: &str) {
        let selector = selector.trim_start_matches("<!--").trim();
        let last = selector.rsplit([' ', '>', '+', '~', '\n', '\t']).next().unwrap_or(selector);
        let Some(subject) =
            Compound::parse(last.trim_end_matches(":link")).filter(|_| self.count < MOST_RULES)
        else {
            return;
        };
        let Some(key) = subject.id.as_ref().or(subject.classes.first()).map(|n| Name::new(n)).or(subject.tag)
        else {
            return;
        };
        let rules = self.rules.entry(key).or_default();
        if rules.len() == MOST_RULES_A_NAME {
            rules.remove(0);
        }
        let rank = (subject.id.is_some(), subject.classes.len(), subject.tag.is_some(), self.count);
        rules.push(Rule {
            subject,
            uncertain: last.len() < selector.len(),
            rank,
            declarations: declarations.into(),
        });
        self.count += 1;
    }

    /// The rules for an element, weakest first.
    pub fn matching(&self, element: Element) -> Vec<&Rule> {
        if self.count == 0 {
            return Vec::new();
        }
        let names =
            [element.id].into_iter().chain(element.classes.split_ascii_whitespace().take(MOST_MATCHES));
        let keys = names.filter(|name| !name.is_empty()).map(Name::new).chain([element.tag]);
        let near = keys.filter_map(|key| self.rules.get(&key)).flatten();
        let paid = near.take_while(|rule| self.spend(1 + rule.subject.classes.len() * element.classes.len()));
        let matching =
            paid.filter(|rule| rule.subject.matches(element) && self.spend(rule.declarations.len()));
        let mut rules: Vec<_> = matching.take(MOST_MATCHES).collect();
        rules.sort_by_key(|rule| rule.rank);
        rules
    }
}

impl Compound {
    fn parse(text: &str) -> Option<Self> {
        if text.len() > 100 || text.contains([':', '[']) {
            return None;
        }
        let tag = text.split(['.', '#']).next().filter(|tag| !tag.is_empty() && *tag != "*").map(Name::new);
        let after = |mark| {
            text.split(mark).skip(1).filter_map(|rest| rest.split(['.', '#']).next()).map(String::from)
        };
        Some(Self { tag, id: after('#').next(), classes: after('.').collect() })
    }

    fn matches(&self, element: Element) -> bool {
        let has = |class: &String| {
            element.classes.split_ascii_whitespace().any(|own| own.eq_ignore_ascii_case(class))
        };
        self.tag.is_none_or(|tag| tag == element.tag)
            && self.id.as_ref().is_none_or(|id| id.eq_ignore_ascii_case(element.id))
            && self.classes.iter().all(has)
    }
}

/// Whether a media query holds for every reader. Rules for only some of them are ignored.
pub fn is_for_any_screen(media: &str) -> bool {
    let is_plain = |query: &str| {
        ["", "all", "screen", "only screen"].iter().any(|any| query.trim().eq_ignore_ascii_case(any))
    };
    media.split(',').any(is_plain)
}
