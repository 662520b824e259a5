//! Cuts a page into tokens once, and has its style sheets ready before the first token is used.
//!
//! Rules apply to the whole page wherever they stand, so the tokens are held back until the last sheet has passed.

use super::elements::Role;
use super::tokens::{Attribute, Name, Token, Tokens};
use super::{css, media};
use crate::text::lanes::{find_each, find_ignoring_case};
use std::borrow::Cow;
use std::ops::Range;

/// Tokens take many times the memory of their text. A page with more before its last sheet is cut again from there.
const MOST_HELD: usize = 50_000;

enum Held<'h> {
    Text(&'h str),
    Open { name: &'h str, attributes: Range<usize>, source: &'h str },
    Close(&'h str),
}

pub struct Outline<'h> {
    held: Vec<Held<'h>>,
    attributes: Vec<Attribute<'h>>,
    rest: Tokens<'h>,
}

impl<'h> Outline<'h> {
    /// With the sheets that hold on every screen, without their comments and escapes.
    pub fn new(html: &'h str) -> (Self, Vec<Cow<'h, str>>) {
        let (mut tokens, mut sheets) = (Tokens::new(html), Vec::new());
        let (mut held, mut held_attributes, mut overflow) = (Vec::new(), Vec::new(), None);
        let end = last_style_tag(html.as_bytes()).map_or(0, |at| at + 1);
        while tokens.position() < end {
            if overflow.is_none() && held.len() + held_attributes.len() >= MOST_HELD {
                overflow = Some(tokens.clone());
            }
            let (first, is_holding) = (held_attributes.len(), overflow.is_none());
            let token = match tokens.next_token() {
                None => break,
                Some(Token::Text(text)) => Held::Text(text),
                Some(Token::Close(name)) => Held::Close(name),
                Some(Token::Open { name, attributes, source }) => {
                    held_attributes.extend_from_slice(if is_holding { attributes } else { &[] });
                    let tag = Name::new(name);
                    let is_sheet = tag.as_bytes() == b"style" && is_for_any_screen(attributes);
                    if Role::of(&tag) == Role::Raw {
                        let text = tokens.raw_text(tag.as_bytes());
                        sheets.extend((is_sheet && text.contains('{')).then(|| css::plain(text)));
                    }
                    Held::Open { name, attributes: first..held_attributes.len(), source }
                }
            };
            held.extend(is_holding.then_some(token));
        }
        (Self { held, attributes: held_attributes, rest: overflow.unwrap_or(tokens) }, sheets)
    }

    /// Visits every token, but not the content of elements such as `script`. The visitor returns the name of the
    /// element that it has opened if that is one of those.
    #[inline]
    pub fn walk(mut self, mut visit: impl FnMut(Token<'h, '_>) -> Option<Name>) {
        let mut held = self.held.into_iter();
        loop {
            let (token, is_held) = match held.next() {
                Some(Held::Text(text)) => (Token::Text(text), true),
                Some(Held::Close(name)) => (Token::Close(name), true),
                Some(Held::Open { name, attributes, source }) => {
                    (Token::Open { name, attributes: &self.attributes[attributes], source }, true)
                }
                None if let Some(token) = self.rest.next_token() => (token, false),
                None => return,
            };
            if let Some(tag) = visit(token).filter(|_| !is_held) {
                self.rest.raw_text(tag.as_bytes());
            }
        }
    }
}

fn is_for_any_screen(attributes: &[Attribute]) -> bool {
    let mut queries = attributes.iter().filter(|attribute| attribute.name.eq_ignore_ascii_case("media"));
    queries.all(|query| media::holds_on_any_screen(query.value))
}

/// Where `<style` last stands, in any letter case.
fn last_style_tag(html: &[u8]) -> Option<usize> {
    // Few tags have a `y` in their third place, so a search for this much is seldom held up.
    let found = find_each(html, |rest| find_ignoring_case(rest, b"<sty"));
    found.filter(|&at| html.get(at + 4..at + 6).is_some_and(|end| end.eq_ignore_ascii_case(b"le"))).last()
}
