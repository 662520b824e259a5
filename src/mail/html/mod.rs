//! The text that a reader sees in HTML, with its links and the markup that it uses.

mod colour;
mod elements;
mod sheet;
mod style;
pub mod tokens;

use super::content::Content;
use super::limits::Limit;
use crate::sketch::hash::Key;
use crate::text::lanes::count_until;
use colour::Colour;
use elements::Role;
use sheet::{Element, Sheet};
use style::{Display, Look, Style};
use tokens::{Attribute, Name, Token, Tokens};

/// Elements nested deeper than this are siblings at this depth, as in browsers.
const DEEPEST: usize = 512;
/// How far up an end tag looks for its element.
const FARTHEST_MATCH: usize = 64;
const MOST_MARKUP: usize = 600;

pub fn read(html: &str, content: &mut Content) {
    content.markup.reserve(MOST_MARKUP.saturating_sub(content.markup.len()));
    content.text.reserve(html.len().min(1 << 16));
    // Rules apply to the whole page wherever they stand. They nearly always come before the text; a page
    // where they do not is read again with all of them.
    let mark = content.mark();
    let mut page =
        Page { content, sheet: Sheet::default(), open: Vec::with_capacity(16), is_styled_late: false };
    page.read(html, Rules::Gather);
    if page.is_styled_late {
        page.content.rewind(mark);
        page.open.clear();
        page.read(html, Rules::Known);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rules {
    Gather,
    Known,
}

/// Whether text with no media type is a web page.
pub fn is_document(bytes: &[u8]) -> bool {
    let start = bytes.trim_ascii_start();
    let opens = |tag: &str| start.get(..tag.len()).is_some_and(|s| s.eq_ignore_ascii_case(tag.as_bytes()));
    ["<html", "<!doctype html", "<body", "<head"].into_iter().any(opens)
}

/// Whether text of unknown type is HTML, perhaps only a piece of a page.
pub fn is_markup(bytes: &[u8]) -> bool {
    const TAGS: [&str; 20] = [
        "html", "body", "meta", "script", "style", "div", "p", "br", "table", "td", "a", "img", "font",
        "span", "b", "center", "h1", "h2", "form", "iframe",
    ];
    let opening = &bytes[..bytes.len().min(1024)];
    let tags = opening.split(|&byte| byte == b'<').skip(1).filter(|tag| {
        let name = tag.split(|byte| b"> /\t\r\n".contains(byte)).next().unwrap_or_default();
        TAGS.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
    });
    // Prose may mention a tag or two.
    let needed = if opening.trim_ascii_start().starts_with(b"<") { 1 } else { 3 };
    is_document(bytes) || tags.count() >= needed
}

/// The charset that a `meta` element names.
pub fn declared_charset(bytes: &[u8]) -> Option<&str> {
    let head = &bytes[..bytes.len().min(4096)];
    let is_named =
        |&at: &usize| head[..at].last_chunk::<7>().is_some_and(|name| name.eq_ignore_ascii_case(b"charset"));
    let at = memchr::memchr_iter(b'=', head).find(is_named)? + 1;
    let label = head[at..].split(|byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(byte));
    // Markup that could be read as ASCII is not UTF-16, whatever it says.
    let label = std::str::from_utf8(label.take(2).find(|label| !label.is_empty())?).ok()?;
    (!label.to_ascii_lowercase().starts_with("utf-16")).then_some(label)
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
                Token::Open { name, attributes } => {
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
        } else {
            self.content.hidden_bytes += text.trim_ascii().len();
            if look.takes_room() {
                self.content.break_word();
            }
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
        while let (before, entity) = rest.split_at(count_until(rest.as_bytes(), |b| b.are(b'&')))
            && !entity.is_empty()
        {
            let Some(after) = entity.strip_prefix("&nbsp;") else {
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
                self.content.passed(Limit::Nesting);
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

    /// Works out an element's style, and notes its links and markup on the way.
    fn style(&mut self, tag: Name, role: Role, attributes: &[Attribute]) -> Style {
        let mut style = Style::inheriting(self.look());
        let (mut element, mut inline) = (Element { tag, id: "", classes: "" }, "");
        if role == Role::Unshown {
            style.display = Display::None;
        }
        let tag_key = tag.key();
        self.note(|| tag_key);
        // Backwards, so that the first of a repeated attribute wins.
        for Attribute { name, value } in attributes.iter().rev() {
            let name = Name::new(name);
            self.note(|| tag_key.then(name.key()));
            match (name.as_bytes(), tag.as_bytes()) {
                (b"style", _) => inline = value,
                (b"class", _) => element.classes = value,
                (b"id", _) => element.id = value,
                (b"hidden", _) => style.display = Display::None,
                (b"href", b"a" | b"area") | (b"src" | b"action", _) => {
                    self.content.link(&htmlize::unescape_attribute(value.trim_ascii()));
                    if tag.as_bytes() == b"a" {
                        style.set_ink(Colour::Unknown);
                    }
                    continue;
                }
                (b"color", b"font") | (b"text", b"body") if !value.is_empty() => {
                    style.set_ink(Colour::parse(value))
                }
                (b"size", b"font") => style.set_font_size(16.0),
                (b"bgcolor", _) => style.set_paper(Colour::parse(value)),
                _ => {}
            }
            self.note(|| name.key().then(Name::new(value).key()));
        }
        if attributes.iter().any(|a| a.name.eq_ignore_ascii_case("background") && !a.value.is_empty()) {
            style.set_paper(Colour::Unknown);
        }
        let rules = self.sheet.matching(element);
        if rules.is_empty() && inline.is_empty() {
            return style;
        }
        let inline = if inline.contains('&') { htmlize::unescape_attribute(inline) } else { inline.into() };
        let inline = sheet::plain(&inline);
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

    fn note(&mut self, markup: impl FnOnce() -> Key) {
        if self.content.markup.len() < MOST_MARKUP {
            self.content.markup.push(markup());
        }
    }
}
