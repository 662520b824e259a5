//! CSS selectors (Selectors Level 4), as far as they can be matched while a page is still being read.

use super::steps::Steps;
use super::tokens::{Name, Token, Tokens};
use super::tree::{Element, NameSet, NodeId, Tree};
use crate::sketch::hash::Key;
use crate::text::lanes::{may_hold, until_closed};

const LONGEST: usize = 400;
const MOST_TESTS: usize = 24;
/// `:is` and `:not` inside each other.
const DEEPEST: usize = 2;

pub struct Selector<'s> {
    /// From the subject outwards.
    tests: Vec<Test<'s>>,
    /// Names that must be among those of the subject and its ancestors.
    names: NameSet,
    /// The numbers of ids, of classes and their like, and of tags.
    pub specificity: [u8; 3],
    /// It does not depend on what comes later in the page, as `:last-child` does.
    pub is_certain: bool,
}

enum Test<'s> {
    Tag(Name),
    Id(&'s str),
    Class(&'s str),
    /// The sign before the `=`, which is `=` itself if there is none, and the value.
    Attribute(&'s str, Option<(char, Box<str>)>),
    /// The step and the offset of `:nth-child`.
    Nth(i64, i64),
    Any(Vec<Selector<'s>>),
    Not(Vec<Selector<'s>>),
    Parent,
    Ancestor,
    PreviousSibling,
    EarlierSibling,
}

impl Test<'_> {
    fn name(&self) -> Option<Key> {
        match self {
            Self::Id(name) | Self::Class(name) => Some(Name::new(name).key()),
            Self::Tag(name) => Some(name.key()),
            _ => None,
        }
    }
}

/// Splits at a separator that stands outside all brackets.
pub fn split_outside_brackets(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut depth = 0usize;
    text.split(move |c| {
        match c {
            '(' | '[' => depth += 1,
            ')' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        c == separator && depth == 0
    })
}

fn take_name<'a>(text: &mut &'a str) -> Option<&'a str> {
    let is_part = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_');
    let (name, rest) = text.split_at(text.find(|c| !is_part(c)).unwrap_or(text.len()));
    *text = rest;
    (!name.is_empty()).then_some(name)
}

impl<'s> Selector<'s> {
    /// `None` if it is not valid, or never holds for a page at rest, as with `:hover`.
    pub fn parse(text: &'s str) -> Option<Self> {
        Self::nested(text, 0)
    }

    fn nested(text: &'s str, depth: usize) -> Option<Self> {
        let mut selector =
            Self { tests: Vec::new(), names: NameSet::default(), specificity: [0; 3], is_certain: true };
        let mut rest = text.trim_ascii();
        if rest.is_empty() || rest.len() > LONGEST || depth > DEEPEST {
            return None;
        }
        let is_combinator = |c: char| c.is_ascii_whitespace() || matches!(c, '>' | '+' | '~');
        while let Some(first) = rest.chars().next() {
            let after = rest.trim_start_matches(is_combinator);
            if after.len() < rest.len() {
                selector.tests.push(match rest[..rest.len() - after.len()].trim_ascii() {
                    _ if after.is_empty() => return None,
                    "" => Test::Ancestor,
                    ">" => Test::Parent,
                    "+" => Test::PreviousSibling,
                    "~" => Test::EarlierSibling,
                    _ => return None,
                });
                rest = after;
            } else if matches!(first, '*' | '#' | '.' | '[' | ':') {
                rest = &rest[1..];
                match first {
                    '#' => selector.add(0, Test::Id(take_name(&mut rest)?)),
                    '.' => selector.add(1, Test::Class(take_name(&mut rest)?)),
                    '[' => selector.add(1, attribute(&mut rest)?),
                    ':' => selector.add_pseudo_class(&mut rest, depth)?,
                    _ => {}
                }
            } else {
                selector.add(2, Test::Tag(Name::new(take_name(&mut rest)?)));
            }
        }
        selector.tests.reverse();
        let mut is_sibling = false;
        for test in &selector.tests {
            match test {
                Test::Parent | Test::Ancestor => is_sibling = false,
                Test::PreviousSibling | Test::EarlierSibling => is_sibling = true,
                _ if is_sibling => {}
                Test::Attribute(name, _) => selector.names.add(Name::new(name).key()),
                _ => test.name().into_iter().for_each(|name| selector.names.add(name)),
            }
        }
        (selector.size() <= MOST_TESTS).then_some(selector)
    }

    pub fn size(&self) -> usize {
        let inner = |test: &Test| match test {
            Test::Any(list) | Test::Not(list) => list.iter().map(|one| 1 + one.size()).sum(),
            _ => 1,
        };
        self.tests.iter().map(inner).sum()
    }

    fn add(&mut self, weight: usize, test: Test<'s>) {
        self.specificity[weight] = self.specificity[weight].saturating_add(1);
        self.tests.push(test);
    }

    fn add_pseudo_class(&mut self, rest: &mut &'s str, depth: usize) -> Option<()> {
        let name = Name::new(take_name(rest)?);
        let argument;
        (argument, *rest) = rest.strip_prefix('(').map_or(("", *rest), until_closed);
        match name.as_bytes() {
            b"root" => self.add(1, Test::Tag(Name::new("html"))),
            b"link" | b"any-link" => self.add(1, Test::Attribute("href", None)),
            b"first-child" => self.add(1, Test::Nth(0, 1)),
            b"nth-child" => self.add(1, nth(argument)?),
            name @ (b"is" | b"where" | b"not") => {
                let list = split_outside_brackets(argument, ',').take(MOST_TESTS);
                let list: Vec<_> = list.filter_map(|text| Self::nested(text, depth + 1)).collect();
                let most = list.iter().map(|one| one.specificity).max().filter(|_| name != b"where");
                for (own, more) in self.specificity.iter_mut().zip(most.unwrap_or_default()) {
                    *own = own.saturating_add(more);
                }
                if list.iter().all(|one| one.is_certain) {
                    self.tests.push(if name == b"not" { Test::Not(list) } else { Test::Any(list) });
                } else {
                    self.is_certain = false;
                }
            }
            b"last-child" | b"only-child" | b"nth-last-child" | b"first-of-type" | b"last-of-type"
            | b"only-of-type" | b"nth-of-type" | b"nth-last-of-type" | b"has" | b"lang" => {
                self.is_certain = false
            }
            _ => return None,
        }
        Some(())
    }

    /// A name that every element which matches must have as its id, a class or its tag.
    pub fn key(&self) -> Option<Key> {
        let is_combinator = |test: &&Test| {
            matches!(test, Test::Parent | Test::Ancestor | Test::PreviousSibling | Test::EarlierSibling)
        };
        self.tests.iter().take_while(|test| !is_combinator(test)).find_map(Test::name)
    }

    /// Nothing matches once the steps have run out.
    #[inline]
    pub fn matches(&self, tree: &Tree, node: NodeId, steps: &mut Steps) -> bool {
        tree.may_have(node, self.names) && holds(&self.tests, tree, node, steps) && steps.are_left()
    }
}

fn attribute<'s>(rest: &mut &'s str) -> Option<Test<'s>> {
    let inside;
    (inside, *rest) = rest.split_once(']')?;
    let Some((name, value)) = inside.split_once('=') else {
        return Some(Test::Attribute(inside.trim(), None));
    };
    let sign = name.chars().next_back().filter(|sign| "~|^$*".contains(*sign));
    let value = value.trim();
    let value = match value.chars().next()? {
        quote @ ('"' | '\'') => value.split(quote).nth(1)?,
        _ => value.split(' ').next()?,
    };
    let name = name[..name.len() - usize::from(sign.is_some())].trim();
    Some(Test::Attribute(name, Some((sign.unwrap_or('='), value.to_ascii_lowercase().into()))))
}

fn nth(formula: &str) -> Option<Test<'static>> {
    let formula = formula.to_ascii_lowercase().replace(' ', "").replace("even", "2n").replace("odd", "2n+1");
    let number = |text: &str| text.parse::<i32>().ok().map(i64::from);
    let (step, offset) = formula.split_once('n').unwrap_or(("0", &formula));
    let step = number(step).or_else(|| number(&format!("{step}1")))?;
    Some(Test::Nth(step, if offset.is_empty() { 0 } else { number(offset)? }))
}

fn holds(tests: &[Test], tree: &Tree, id: NodeId, steps: &mut Steps) -> bool {
    let Some((test, rest)) = tests.split_first() else { return true };
    let node = tree.node(id);
    let element = &node.element;
    let cost = match test {
        Test::Class(_) => element.classes.len() / 8,
        Test::Attribute(..) => 4 + element.source.len() / 4,
        _ => 0,
    };
    if !steps.take(1 + cost) {
        return false;
    }
    let along = |next: &dyn Fn(NodeId) -> Option<NodeId>, most: usize, steps: &mut Steps| {
        let others = std::iter::successors(next(id), |&other| next(other)).take(most);
        // Once the steps have run out, the search ends and `matches` says no.
        others.into_iter().any(|other| holds(rest, tree, other, steps) || !steps.are_left())
    };
    let parent = |id| tree.node(id).parent;
    let sibling = |id| tree.previous_sibling(id);
    let passes = match test {
        Test::Parent => return along(&parent, 1, steps),
        Test::Ancestor => return along(&parent, usize::MAX, steps),
        Test::PreviousSibling => return along(&sibling, 1, steps),
        Test::EarlierSibling => return along(&sibling, usize::MAX, steps),
        Test::Tag(tag) => element.tag == *tag,
        Test::Id(name) => element.id.eq_ignore_ascii_case(name),
        Test::Class(name) => element.has_class(name),
        Test::Attribute(name, wanted) => has_attribute(element, name, wanted.as_ref()),
        Test::Nth(0, offset) => i64::from(node.nth) == *offset,
        Test::Nth(step, offset) => {
            let distance = i64::from(node.nth) - offset;
            distance % step == 0 && distance / step >= 0
        }
        Test::Any(list) => list.iter().any(|one| one.matches(tree, id, steps)),
        Test::Not(list) => !list.iter().any(|one| one.matches(tree, id, steps)),
    };
    passes && holds(rest, tree, id, steps)
}

fn has_attribute(element: &Element, name: &str, wanted: Option<&(char, Box<str>)>) -> bool {
    let sought = wanted.map_or(name, |(_, value)| value);
    if !may_hold(element.source.as_bytes(), sought.as_bytes()) {
        return false;
    }
    let mut tokens = Tokens::new(element.source);
    let Some(Token::Open { attributes, .. }) = tokens.next_token() else { return false };
    let Some(found) = attributes.iter().find(|own| own.name.eq_ignore_ascii_case(name)) else { return false };
    let Some((sign, wanted)) = wanted else { return true };
    let (value, wanted) = (found.value.to_ascii_lowercase(), &**wanted);
    match sign {
        '=' => value == wanted,
        '|' => value.strip_prefix(wanted).is_some_and(|rest| rest.is_empty() || rest.starts_with('-')),
        _ if wanted.is_empty() => false,
        '~' => value.split_ascii_whitespace().any(|word| word == wanted),
        '^' => value.starts_with(wanted),
        '$' => value.ends_with(wanted),
        _ => value.contains(wanted),
    }
}
