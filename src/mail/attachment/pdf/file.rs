//! Finds a file's objects and pages (7.5 and 7.7).
//!
//! The file is read from start to end, and an object's last definition wins. The cross-reference table is
//! never used, so a broken one does no harm.

use super::filters;
use super::syntax::{OBJECT_COST, Object, Parser};
use crate::mail::budget::{Budget, Spent};
use ahash::{AHashMap, AHashSet};
use memchr::memmem;
use std::borrow::Cow;
use std::ops::Range;

const PAGES: usize = 2000;
const FILTERS: usize = 4;

pub struct File<'a> {
    bytes: &'a [u8],
    objects: AHashMap<u32, Object>,
    /// In the order of the file, to stand in for a broken page tree.
    loose_pages: Vec<u32>,
    root: Object,
    is_encrypted: bool,
}

#[derive(Clone, Copy)]
pub struct Page<'a> {
    pub dictionary: &'a Object,
    /// Its own, or inherited.
    pub resources: &'a Object,
}

impl<'a> File<'a> {
    pub fn scan(bytes: &'a [u8], budget: &mut Budget) -> Result<Self, Spent> {
        let mut file = Self {
            bytes,
            objects: AHashMap::new(),
            loose_pages: Vec::new(),
            root: Object::Null,
            is_encrypted: false,
        };
        let mut parser = Parser::new(bytes, 0);
        let mut operands = Vec::new();
        let mut open = None;
        // The other half is for the pages of the objects that were found.
        while !budget.cut_if(!budget.has_half_its_memory())
            && let Some(keyword) = parser.statement(&mut operands, budget)?
        {
            if let Some(number) = open.take().filter(|_| !operands.is_empty()) {
                let mut object = operands.swap_remove(0);
                if keyword == b"stream" {
                    let data = stream_extent(&mut parser, object.get("Length"), budget)?;
                    object = Object::Stream(Box::new(object), data);
                }
                match object.get("Type").bytes() {
                    b"ObjStm" => file.unpack(&object, budget)?,
                    b"XRef" => file.note_trailer(&object),
                    _ => file.define(number, object),
                }
            }
            match (keyword, operands.as_slice()) {
                (b"obj", &[.., Object::Number(number), Object::Number(_)]) => open = Some(number as u32),
                (b"trailer", _) => file.note_trailer(&parser.object(budget)?.unwrap_or(Object::Null)),
                _ => {}
            }
        }
        Ok(file)
    }

    fn define(&mut self, number: u32, object: Object) {
        if object.get("Type").bytes() == b"Page" {
            self.loose_pages.push(number);
        }
        self.objects.insert(number, object);
    }

    fn note_trailer(&mut self, trailer: &Object) {
        self.is_encrypted |= !trailer.get("Encrypt").is_null();
        if let Object::Reference(root) = trailer.get("Root") {
            self.root = Object::Reference(*root);
        }
    }

    /// Defines the objects of an object stream (7.5.7).
    fn unpack(&mut self, stream: &Object, budget: &mut Budget) -> Result<(), Spent> {
        let data = self.data(stream, budget)?;
        let first = self.get(stream, "First").number().unwrap_or(0.0) as usize;
        let Some((index, bodies)) = data.split_at_checked(first) else { return Ok(()) };
        let mut index = Parser::new(index, 0);
        while let (Some(Object::Number(number)), Some(Object::Number(offset))) =
            (index.object(budget)?, index.object(budget)?)
        {
            if let Some(object) = Parser::new(bodies, offset as usize).object(budget)? {
                self.define(number as u32, object);
            }
        }
        Ok(())
    }

    pub fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    pub fn resolve<'s>(&'s self, object: &'s Object) -> &'s Object {
        match object {
            Object::Reference(number) => self.objects.get(number).unwrap_or(&Object::Null),
            _ => object,
        }
    }

    pub fn get<'s>(&'s self, dictionary: &'s Object, key: impl AsRef<[u8]>) -> &'s Object {
        self.resolve(self.resolve(dictionary).get(key))
    }

    /// A stream's decoded data.
    pub fn data(&self, stream: &Object, budget: &mut Budget) -> Result<Cow<'a, [u8]>, Spent> {
        budget.spend(OBJECT_COST)?;
        let Object::Stream(_, extent) = self.resolve(stream) else { return Ok(Cow::default()) };
        budget.spend(extent.len())?;
        let mut data = Cow::Borrowed(&self.bytes[extent.clone()]);
        let filters = self.get(stream, "Filter").items();
        budget.cut_if(filters.len() > FILTERS);
        for filter in filters.iter().take(FILTERS) {
            data = filters::decode(self.resolve(filter).bytes(), &data, budget)?.into();
        }
        Ok(data)
    }

    /// In reading order.
    pub fn pages(&self, budget: &mut Budget) -> Result<Vec<Page<'_>>, Spent> {
        let pages = self.pages_below(vec![self.get(&self.root, "Pages")], budget)?;
        if !pages.is_empty() {
            return Ok(pages);
        }
        self.pages_below(
            self.loose_pages.iter().filter_map(|number| self.objects.get(number)).collect(),
            budget,
        )
    }

    fn pages_below<'s>(&'s self, tops: Vec<&'s Object>, budget: &mut Budget) -> Result<Vec<Page<'s>>, Spent> {
        let inherited = |node| self.get(self.get(node, "Parent"), "Resources");
        let mut pending: Vec<_> = tops.into_iter().rev().map(|top| (top, inherited(top))).collect();
        let mut seen = AHashSet::new();
        let mut pages = Vec::new();
        while let Some((node, inherited)) = pending.pop().filter(|_| !budget.cut_if(pages.len() == PAGES)) {
            if node.is_null() || !seen.insert(std::ptr::from_ref(node)) {
                continue;
            }
            let resources =
                Some(self.get(node, "Resources")).filter(|own| !own.is_null()).unwrap_or(inherited);
            let kids = self.get(node, "Kids");
            if kids.is_null() {
                pages.push(Page { dictionary: node, resources });
            }
            budget.spend(kids.items().len() * OBJECT_COST)?;
            budget.hold(size_of_val(kids.items()))?;
            pending.extend(kids.items().iter().rev().map(|kid| (self.resolve(kid), resources)));
        }
        Ok(pages)
    }
}

/// Steps over a stream's data. Its stated length is believed only if `endstream` follows.
fn stream_extent(parser: &mut Parser, length: &Object, budget: &mut Budget) -> Result<Range<usize>, Spent> {
    let blanks = parser.rest().iter().take(8).take_while(|&&byte| byte == b' ').count();
    parser.at += match parser.rest()[blanks..] {
        [b'\r', b'\n', ..] => blanks + 2,
        [b'\r' | b'\n', ..] => blanks + 1,
        _ => 0,
    };
    let rest = parser.rest();
    let is_end = |at: &usize| {
        rest.get(*at..)
            .is_some_and(|after| after[..after.len().min(16)].trim_ascii_start().starts_with(b"endstream"))
    };
    let length = match length.number().map(|length| length as usize).filter(is_end) {
        Some(length) => length,
        None => {
            let length = memmem::find(rest, b"endstream").unwrap_or(rest.len());
            // Such a search is far quicker than parsing, and pictures must leave room for the text.
            budget.spend(length / 8)?;
            length
        }
    };
    parser.at += length;
    Ok(parser.at - length..parser.at)
}
