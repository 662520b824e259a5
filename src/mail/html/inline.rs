//! The `style` attributes of a page. Mail repeats a few dozen of them many times, so each is compiled once.

use super::css;
use super::declarations::Block;
use super::hints::picture_in;
use ahash::AHashMap;
use std::borrow::Cow;

const USUAL: usize = 56;
/// This bounds the memory.
const MOST_KEPT: usize = 2000;

#[derive(Default)]
pub struct Inline<'h> {
    /// Without entities, comments and escapes.
    pub text: Cow<'h, str>,
    pub block: Block,
    pub has_picture: bool,
}

impl<'h> Inline<'h> {
    fn compile(attribute: &'h str) -> Self {
        let text = match memchr::memchr3(b'&', b'*', b'\\', attribute.as_bytes()) {
            None => Cow::Borrowed(attribute),
            Some(_) => css::plain(&htmlize::unescape_attribute(attribute)).into_owned().into(),
        };
        Self { block: Block::compile(&text), has_picture: picture_in(&text).is_some(), text }
    }
}

#[derive(Default)]
pub struct InlineStyles<'h> {
    known: AHashMap<&'h str, Inline<'h>>,
    none: Inline<'h>,
}

impl<'h> InlineStyles<'h> {
    #[inline]
    pub fn get(&mut self, attribute: &'h str) -> &Inline<'h> {
        if attribute.is_empty() {
            return &self.none;
        }
        match self.known.len() {
            0 => self.known.reserve(USUAL),
            MOST_KEPT => self.known.clear(),
            _ => {}
        }
        self.known.entry(attribute).or_insert_with(|| Inline::compile(attribute))
    }
}
