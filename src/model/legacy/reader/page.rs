//! The text and the links of an HTML page, as format version 1 found them.

use super::mime::Content;
use super::sheet::{self, Element, Sheet};
use super::style::{Display, Look, Style};
use crate::mail::html::colour::Colour;
use crate::mail::html::elements::Role;
use crate::mail::html::tokens::{Attribute, Name, Token, Tokens};
use crate::mail::html::{address, css};

/// Elements nested deeper than this are siblings at this depth, as in browsers.
const DEEPEST: usize = 512;
/// How far up an end tag looks for its element.
const FARTHEST_MATCH: usize = 64;

pub fn read(html: &str, content: &mut Content) {
    // A page whose rules come after some of its text is read again with all of them.
    let (text, links, was_full) = (content.text.len(), content.links.len(), content.is_full);
    let mut page = Page { content, sheet: Sheet::new(html.len()), open: Vec::new(), is_styled_late: false };
    page.read(html, Rules::Gather);
    if page.is_styled_late {
        page.content.text.truncate(text);
        page.content.links.truncate(links);
        page.content.is_full = was_full;
        page.open.clear();
        page.read(html, Rules::Known);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rules {
    Gather,
    Known,
}

struct Open {
    tag: Name,
    role: Role,
    look: Look,
    breaks_words: bool,
}

struct Page<'a> {
    content: &'a mut Content,
    sheet: Sheet,
    open: Vec<Open>,
    is_styled_late: bool,
}

impl Page<'_> {
    fn read(&mut self, html: &str, rules: Rules) {
        let (mut tokens, mut has_begun) = (Tokens::new(html), false);
        while let Some(token) = tokens.next_token() {
            match token {
                Token::Text(text) => {
                    has_begun = has_begun || !text.trim_ascii().is_empty();
                    self.text(text);
                }
                Token::Close(name) => self.close(Name::new(name)),
                Token::Open { name, attributes, .. } => {
                    let tag = Name::new(name);
                    let holds = |a: &Attribute| {
                        !a.name.eq_ignore_ascii_case("media") || sheet::is_for_any_screen(a.value)
                    };
                    let is_sheet =
                        (rules, tag.as_bytes()) == (Rules::Gather, b"style") && attributes.iter().all(holds);
                    if self.open(tag, attributes) == Role::Raw
                        && let raw = tokens.raw_text(tag.as_bytes())
                        && is_sheet
                    {
                        self.sheet.add(raw);
                        self.is_styled_late |=
                            has_begun || self.open.iter().any(|open| open.tag.as_bytes() != b"html");
                    }
                }
            }
        }
    }

    fn look(&self) -> Look {
        self.open.last().map_or(Look::PAGE, |open| open.look)
    }

    /// Text in a table but in none of its cells is shown before the table, and does not inherit from it.
    fn look_of_text(&self) -> Look {
        let is_frame =
            |open: &&Open| matches!(open.role, Role::Table | Role::Row) || open.tag.as_bytes() == b"tbody";
        let frames =
            self.open.iter().rev().take(3).take_while(is_frame).position(|open| open.role == Role::Table);
        frames.map_or(self.look(), |inner| {
            self.open.iter().rev().nth(inner + 1).map_or(Look::PAGE, |open| open.look)
        })
    }

    fn text(&mut self, text: &str) {
        let is_blank = text.trim_ascii_start().is_empty();
        let look = if is_blank { self.look() } else { self.look_of_text() };
        if is_blank {
            if !look.is_removed() {
                self.content.break_word();
            }
        } else if look.shows_text() {
            self.show(text);
        } else if look.takes_room() {
            self.content.break_word();
        }
    }

    /// Indentation becomes one space here, which spares folding it byte by byte.
    fn show(&mut self, text: &str) {
        let is_space = |c: char| c.is_ascii_whitespace();
        if text.starts_with(is_space) {
            self.content.break_word();
        }
        let mut rest = text.trim_ascii();
        // Nearly every entity in mail is this one, and the general decoder is slow.
        while let Some((before, entity)) = rest.split_once('&') {
            let Some(after) = entity.strip_prefix("nbsp;") else {
                self.content.show(&htmlize::unescape(std::mem::take(&mut rest)));
                break;
            };
            self.content.show(before);
            self.content.break_word();
            rest = after;
        }
        self.content.show(rest);
        if text.ends_with(is_space) {
            self.content.break_word();
        }
    }

    fn open(&mut self, tag: Name, attributes: &[Attribute]) -> Role {
        let role = Role::of(&tag);
        if let Some(ended) = role.ends().and_then(|ended| self.find(ended, |open| open.role == ended)) {
            self.open.truncate(ended);
        }
        let style = self.style(tag, role, attributes);
        let look = style.look();
        let breaks_words = !look.is_removed()
            && match style.display {
                Display::Block => true,
                Display::Inline => role == Role::Break,
                _ => role.breaks_words(),
            };
        if breaks_words {
            self.content.break_word();
        }
        if role.has_children() {
            if self.open.len() == DEEPEST {
                self.open.pop();
            }
            self.open.push(Open { tag, role, look, breaks_words });
        }
        role
    }

    fn close(&mut self, tag: Name) {
        let role = Role::of(&tag);
        match self.find(role, |open| open.tag == tag) {
            // Text after these end tags still belongs to the body.
            Some(_) if matches!(tag.as_bytes(), b"body" | b"html") => {}
            Some(at) => {
                if self.open[at..].iter().any(|open| open.breaks_words) {
                    self.content.break_word();
                }
                self.open.truncate(at);
            }
            None if matches!(role, Role::Paragraph | Role::Break) => self.content.break_word(),
            None => {}
        }
    }

    fn find(&self, role: Role, wanted: impl Fn(&Open) -> bool) -> Option<usize> {
        let mut outwards = self.open.iter().enumerate().rev().take(FARTHEST_MATCH);
        let (at, open) = outwards.find(|(_, open)| wanted(open) || open.role.shields(role))?;
        wanted(open).then_some(at)
    }

    /// Works out an element's style, and notes its links on the way.
    fn style(&mut self, tag: Name, role: Role, attributes: &[Attribute]) -> Style {
        let mut style = Style::inheriting(self.look());
        let (mut element, mut inline) = (Element { tag, id: "", classes: "" }, "");
        if role == Role::Unshown {
            style.display = Display::None;
        }
        // Backwards, so that the first of a repeated attribute wins.
        for Attribute { name, value } in attributes.iter().rev() {
            let name = Name::new(name);
            match (name.as_bytes(), tag.as_bytes()) {
                (b"style", _) => inline = value,
                (b"class", _) => element.classes = value,
                (b"id", _) => element.id = value,
                (b"hidden", _) => style.display = Display::None,
                (b"href", b"a" | b"area") | (b"src" | b"action", _) => {
                    self.content.link(&address(value));
                    if tag.as_bytes() == b"a" {
                        style.set_ink(Colour::Unknown);
                    }
                }
                (b"color", b"font") | (b"text", b"body") if !value.is_empty() => {
                    style.set_ink(Colour::parse(value))
                }
                (b"size", b"font") => style.set_font_size(16.0),
                (b"bgcolor", _) => style.set_paper(Colour::parse(value)),
                _ => {}
            }
        }
        if attributes.iter().any(|a| a.name.eq_ignore_ascii_case("background") && !a.value.is_empty()) {
            style.set_paper(Colour::Unknown);
        }
        let rules = self.sheet.matching(element);
        if rules.is_empty() && inline.is_empty() {
            return style;
        }
        let inline = if inline.contains('&') { htmlize::unescape_attribute(inline) } else { inline.into() };
        let inline = css::plain(&inline);
        for important in [false, true] {
            let mut more = false;
            for rule in &rules {
                if !rule.uncertain {
                    more |= style.declare(&rule.declarations, important);
                } else if !important {
                    style.reveal(&rule.declarations);
                }
            }
            if !(style.declare(&inline, important) | more) {
                break;
            }
        }
        style
    }
}
