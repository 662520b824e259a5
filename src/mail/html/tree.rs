//! The elements that a selector can reach from the newest one: its ancestors, and their earlier siblings.

use super::tokens::Name;
use crate::sketch::hash::Key;

/// Of an element's children, so many are remembered. Later ones take the last place in turn.
const MOST_SIBLINGS: u32 = 64;

/// What a selector can say about an element.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub tag: Name,
    pub id: &'a str,
    pub classes: &'a str,
    /// The whole start tag, in which other attributes are looked up.
    pub source: &'a str,
    /// The names of its attributes.
    pub attributes: NameSet,
}

impl Element<'_> {
    pub fn named(tag: &str) -> Self {
        Self { tag: Name::new(tag), id: "", classes: "", source: "", attributes: NameSet::default() }
    }

    /// Its id, its classes and its tag.
    #[inline]
    pub fn for_each_name(&self, mut visit: impl FnMut(Key)) {
        if !self.id.is_empty() {
            visit(Name::new(self.id).key());
        }
        for class in self.classes.split_ascii_whitespace() {
            visit(Name::new(class).key());
        }
        visit(self.tag.key());
    }

    pub fn has_class(&self, class: &str) -> bool {
        self.classes.len() >= class.len()
            && self.classes.split_ascii_whitespace().any(|own| own.eq_ignore_ascii_case(class))
    }
}

/// A Bloom filter of ids, classes, tags and attributes. With it most selectors fail without a look at any element.
#[derive(Clone, Copy, Default)]
pub struct NameSet(u128);

impl NameSet {
    #[inline]
    pub fn add(&mut self, name: Key) {
        self.0 |= 1 << (name.0 % 128);
    }

    fn with(mut self, element: &Element) -> Self {
        element.for_each_name(|name| self.add(name));
        Self(self.0 | element.attributes.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeId(u32);

pub struct Node<'a> {
    pub element: Element<'a>,
    pub parent: Option<NodeId>,
    /// Its place among its siblings, from 1.
    pub nth: u32,
    /// Its own and those of its ancestors.
    names: NameSet,
}

/// Each node follows its earlier siblings, which follow their parent.
pub struct Tree<'a>(Vec<Node<'a>>);

impl<'a> Tree<'a> {
    const HTML: NodeId = NodeId(0);
    pub const BODY: NodeId = NodeId(1);

    /// Every page has these two elements, whether it names them or not.
    pub fn new() -> Self {
        let (html, body) = (Element::named("html"), Element::named("body"));
        let names = NameSet::default().with(&html).with(&body);
        Self(vec![
            Node { element: html, parent: None, nth: 1, names },
            Node { element: body, parent: Some(Self::HTML), nth: 2, names },
        ])
    }

    pub fn node(&self, id: NodeId) -> &Node<'a> {
        &self.0[id.0 as usize]
    }

    /// False if the node and its ancestors surely lack one of these names.
    #[inline]
    pub fn may_have(&self, id: NodeId, wanted: NameSet) -> bool {
        // A late tag may have given the body more names since the node was added.
        wanted.0 & !(self.node(id).names.0 | self.node(Self::BODY).names.0) == 0
    }

    pub fn previous_sibling(&self, id: NodeId) -> Option<NodeId> {
        Some(NodeId(id.0.checked_sub(1)?)).filter(|&before| self.node(before).parent == self.node(id).parent)
    }

    /// `parent` must be an element that is still open.
    pub fn add(&mut self, element: Element<'a>, mut parent: NodeId) -> NodeId {
        let implied = match element.tag.as_bytes() {
            b"html" => Self::HTML,
            b"body" => Self::BODY,
            // These stand in the head, where no selector for the body meets them.
            b"head" | b"meta" | b"title" | b"style" | b"link" if parent == Self::BODY => return Self::HTML,
            tag => {
                if tag == b"tr" && self.node(parent).element.tag.as_bytes() == b"table" {
                    let last =
                        self.last_child(parent).filter(|&last| self.node(last).element.source.is_empty());
                    parent = last.unwrap_or_else(|| self.append(Element::named("tbody"), parent));
                }
                return self.append(element, parent);
            }
        };
        self.0[Self::BODY.0 as usize].names = self.node(Self::BODY).names.with(&element);
        self.0[implied.0 as usize].element = element;
        implied
    }

    fn last_child(&self, parent: NodeId) -> Option<NodeId> {
        let later = self.0.get(parent.0 as usize + 1..)?;
        let children = later.iter().take_while(|node| node.parent == Some(parent)).count();
        (children > 0).then_some(NodeId(parent.0 + children as u32))
    }

    fn append(&mut self, element: Element<'a>, parent: NodeId) -> NodeId {
        // What lies inside earlier siblings is out of reach from now on.
        while self.0.pop_if(|last| last.parent.is_some_and(|own| own > parent)).is_some() {}
        let nth = 1 + self.0.last().filter(|last| last.parent == Some(parent)).map_or(0, |last| last.nth);
        if nth > MOST_SIBLINGS {
            self.0.remove(self.0.len() - 2);
        }
        let names = self.node(parent).names.with(&element);
        self.0.push(Node { element, parent: Some(parent), nth, names });
        NodeId(self.0.len() as u32 - 1)
    }
}
