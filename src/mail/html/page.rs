//! Follows the tags of a page, and adds what a reader sees to the content.

use super::active;
use super::colour::Colour;
use super::elements::Role;
use super::hints::{Hints, picture_in};
use super::inline::InlineStyles;
use super::outline::Outline;
use super::sheet::{Match, Sheet};
use super::steps::Steps;
use super::style::{Display, Look};
use super::tokens::{Attribute, Name, Token};
use super::tree::{Element, NameSet, NodeId, Tree};
use super::values::Variables;
use crate::mail::budget::Budget;
use crate::mail::content::{Content, LinkKind};
use crate::mail::limits::Limit;
use crate::sketch::hash::Key;
use crate::text::gap;
use crate::text::lanes::count_until;
use std::borrow::Cow;

/// Elements nested deeper than this are siblings at this depth, as in browsers.
const DEEPEST: usize = 512;
/// How far up an end tag looks for its element.
const FARTHEST_MATCH: usize = 64;
const MOST_MARKUP: usize = 600;
/// So much of an address has its entities decoded.
const LONGEST_ADDRESS: usize = 64 << 10;

pub fn read(html: &str, budget: &mut Budget, content: &mut Content) {
    content.markup.reserve(MOST_MARKUP.saturating_sub(content.markup.len()));
    content.text.reserve(html.len().min(1 << 16) / 2);
    let (outline, sheets) = Outline::new(html);
    let mut variables = Variables::default();
    let sheet = Sheet::new(sheets.iter().map(|sheet| &**sheet), &mut variables);
    let mut page = Page {
        html,
        content,
        sheet: &sheet,
        tree: (!sheet.is_empty()).then(Tree::new),
        matches: Vec::new(),
        inline_styles: InlineStyles::default(),
        variables,
        steps: Steps::for_page(html.len(), budget),
        open: Vec::with_capacity(32),
        anchor: None,
        turns: 0,
        blank_lines: 0,
        is_line_blank: false,
    };
    outline.walk(|token| page.visit(token));
    page.end_anchor();
    page.turn_to(0);
    if !page.steps.charge_to(budget) || sheet.is_full() {
        content.passed(Limit::Styles);
    }
}

struct Open {
    tag: Name,
    role: Role,
    look: Look,
    breaks_words: bool,
    has_gap_below: bool,
    node: NodeId,
    scope: usize,
}

struct Page<'a, 'h> {
    html: &'h str,
    content: &'a mut Content,
    sheet: &'a Sheet<'a>,
    /// Only a page with rules needs one.
    tree: Option<Tree<'h>>,
    /// The rules for the newest element.
    matches: Vec<Match<'a>>,
    inline_styles: InlineStyles<'h>,
    variables: Variables,
    steps: Steps,
    open: Vec<Open>,
    /// The link of the open anchor, and where its text starts.
    anchor: Option<(usize, usize)>,
    /// The direction overrides that are open in the content's text.
    turns: u8,
    /// The lines without a word since the last that had one.
    blank_lines: usize,
    is_line_blank: bool,
}

impl<'h> Page<'_, 'h> {
    /// Gives the name of an element that has just opened, if its content is not markup.
    fn visit(&mut self, token: Token<'h, '_>) -> Option<Name> {
        match token {
            Token::Text(text) => self.text(text),
            Token::Close(name) => self.close(Name::within(self.html, name)),
            Token::Open { name, attributes, source } => {
                let tag = Name::within(self.html, name);
                return (self.open(tag, attributes, source) == Role::Raw).then_some(tag);
            }
        }
        None
    }

    /// The element from which a text inherits. Text in a table but in none of its cells is shown before the table.
    fn holder_of_text(&self) -> Option<&Open> {
        let is_frame =
            |open: &&Open| matches!(open.role, Role::Table | Role::Row) || open.tag.as_bytes() == b"tbody";
        let frames =
            self.open.iter().rev().take(3).take_while(is_frame).position(|open| open.role == Role::Table);
        self.open.iter().rev().nth(frames.map_or(0, |inner| inner + 1))
    }

    fn text(&mut self, text: &str) {
        let indent = count_until(text.as_bytes(), |b| !b.are_white());
        let is_blank = indent == text.len();
        let holder = if is_blank { self.open.last() } else { self.holder_of_text() };
        let look = holder.map_or(Look::PAGE, |open| open.look);
        if is_blank {
            self.turn_to(look.turns.min(self.turns));
            if !look.is_removed() {
                self.content.break_word();
            }
            return;
        }
        if look.shows_text() {
            self.turn_to(look.turns);
            let start = self.content.text.len();
            self.show(text, indent);
            self.is_line_blank = !self.content.has_words_from(start);
            self.blank_lines *= usize::from(self.is_line_blank);
        } else {
            self.content.hidden_bytes += text.trim_ascii().len();
            if look.takes_room() {
                self.content.break_word();
            }
        }
    }

    /// Indentation becomes one space here, which spares folding it byte by byte.
    fn show(&mut self, text: &str, indent: usize) {
        if indent > 0 {
            self.content.break_word();
        }
        let mut rest = text[indent..].trim_ascii_end();
        // Nearly every entity in mail is this one, and the general decoder is slow.
        while let (before, entity) = rest.split_at(count_until(rest.as_bytes(), |b| b.are(b'&')))
            && !entity.is_empty()
        {
            let Some(after) = entity.strip_prefix("&nbsp;") else {
                self.content.show(&htmlize::unescape(std::mem::take(&mut rest)));
                break;
            };
            self.content.show(before);
            if self.turns == 0 {
                self.content.widen_gap();
            }
            self.content.break_word();
            rest = after;
        }
        self.content.show(rest);
        if text.ends_with(|c: char| c.is_ascii_whitespace()) {
            self.content.break_word();
        }
    }

    /// Writes the direction of the text as Unicode's overrides, which are undone later with those of plain text.
    fn turn_to(&mut self, turns: u8) {
        while self.turns != turns {
            let is_deeper = self.turns < turns;
            self.content.show(match self.turns % 2 {
                _ if !is_deeper => "\u{202c}",
                0 => "\u{202e}",
                _ => "\u{202d}",
            });
            self.turns = if is_deeper { self.turns + 1 } else { self.turns - 1 };
        }
    }

    fn break_line(&mut self) {
        self.content.break_line();
        self.turns = 0;
        if std::mem::take(&mut self.is_line_blank) {
            self.blank_lines += 1;
            if self.blank_lines == gap::SCREEN_LINES {
                self.content.note_gap();
            }
        }
    }

    fn open(&mut self, tag: Name, attributes: &[Attribute<'h>], source: &'h str) -> Role {
        let role = Role::of(&tag);
        if let Some(ended) = role.ends().and_then(|ended| self.find(ended, |open| open.role == ended)) {
            self.open.truncate(ended);
        }
        let mut element = Element { tag, id: "", classes: "", source, attributes: NameSet::default() };
        let hints = self.attributes(&mut element, role, attributes);
        let open = self.styled(element, role, &hints);
        if self.turns > 0 {
            self.turn_to(self.open.last().map_or(0, |parent| parent.look.turns).min(self.turns));
        }
        if open.breaks_words {
            self.is_line_blank |= role == Role::Break;
            self.break_line();
        }
        if role.has_children() {
            if self.open.len() == DEEPEST {
                self.content.passed(Limit::Nesting);
                self.open.pop();
            }
            self.open.push(open);
        }
        role
    }

    fn close(&mut self, tag: Name) {
        let role = Role::of(&tag);
        if tag.as_bytes() == b"a" {
            self.end_anchor();
        }
        match self.find(role, |open| open.tag == tag) {
            // Text after these end tags still belongs to the body.
            Some(_) if matches!(tag.as_bytes(), b"body" | b"html") => {}
            Some(at) => {
                let mut breaks = false;
                for open in self.open.drain(at..) {
                    breaks |= open.breaks_words;
                    if open.has_gap_below {
                        self.content.note_gap();
                    }
                }
                if breaks {
                    self.break_line();
                }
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

    fn end_anchor(&mut self) {
        if let Some((link, start)) = self.anchor.take() {
            self.content.name_link(link, start);
        }
    }

    /// Reads an element's attributes, and notes its links and markup on the way.
    fn attributes(
        &mut self,
        element: &mut Element<'h>,
        role: Role,
        attributes: &[Attribute<'h>],
    ) -> Hints<'h> {
        let (html, tag) = (self.html, element.tag);
        let mut hints = Hints { is_hidden: role == Role::Unshown, ..Hints::default() };
        hints.is_closed = tag.as_bytes() == b"dialog";
        let tag_key = tag.key();
        self.note(|| tag_key);
        if matches!(role, Role::Raw | Role::Break | Role::Empty | Role::Block)
            && let Some(target) = active::note(tag, attributes, &mut self.content.active)
        {
            self.content.link_past_limit(LinkKind::Anchor, &address(target));
        }
        // Backwards, so that the first of a repeated attribute wins.
        for &Attribute { name, value } in attributes.iter().rev() {
            let name = Name::within(self.html, name);
            let key = name.key();
            element.attributes.add(key);
            self.note(|| tag_key.then(key));
            match (name.as_bytes(), tag.as_bytes()) {
                (b"style", _) => hints.inline = value,
                (b"class", _) => element.classes = value,
                (b"id", _) => element.id = value,
                (b"hidden", _) => hints.is_hidden = true,
                (b"href", b"a" | b"area") | (b"src" | b"action", _) => {
                    let kind = match name.as_bytes() {
                        b"href" => LinkKind::Anchor,
                        b"src" => LinkKind::Source,
                        _ => LinkKind::Form,
                    };
                    let link = self.content.link_of_kind(kind, &address(value));
                    match tag.as_bytes() {
                        b"a" => {
                            hints.ink = Some(Colour::Unknown);
                            self.end_anchor();
                            self.anchor = link.map(|link| (link, self.content.text.len()));
                        }
                        b"img" | b"image" | b"input" if kind == LinkKind::Source => {
                            hints.source = Some(value)
                        }
                        _ => {}
                    }
                    continue;
                }
                (b"href", b"base") => self.content.set_base(&address(value)),
                (b"color", b"font") | (b"text", b"body") if !value.is_empty() => {
                    hints.ink = Some(Colour::parse(value))
                }
                (b"size", b"font") => hints.has_size = true,
                (b"bgcolor", _) => {
                    hints.paper = Some(Colour::parse(value))
                        .filter(|&paper| paper != Colour::Transparent)
                        .or(hints.paper)
                }
                (b"background", _) if !value.is_empty() => hints.background = Some(value),
                (b"dir", _) => hints.direction = Some(value),
                (b"width", _) => hints.width = value,
                (b"height", _) => hints.height = value,
                (b"open", b"dialog") => hints.is_closed = false,
                (b"popover", _) => hints.is_closed = true,
                _ => {}
            }
            self.note(|| key.then(Name::within(html, value).key()));
        }
        hints
    }

    /// Works out an element's style, and notes its picture and the gap above it.
    fn styled(&mut self, element: Element<'h>, role: Role, hints: &Hints<'h>) -> Open {
        let parent = self.open.last();
        let mut style = hints.style(element.tag, parent.map_or(Look::PAGE, |open| open.look));
        self.variables.leave(parent.map_or(0, |open| open.scope));
        // At the greatest depth an element is a sibling of the one before it.
        let mut node = self.open.iter().take(DEEPEST - 1).next_back().map_or(Tree::BODY, |open| open.node);
        self.matches.clear();
        if let Some(tree) = &mut self.tree {
            let own = tree.add(element, node);
            // A late `body` tag only adds to the one body, and does not end the open elements.
            node = node.max(own);
            self.steps.add_for_element(element.source.len());
            self.sheet.find(tree, own, &mut self.steps, &mut self.matches);
        }
        let inline = self.inline_styles.get(hints.inline);
        if !self.matches.is_empty() || !inline.block.is_empty() {
            self.steps.add_for_element(element.source.len());
            style.cascade(&self.matches, &inline.block, &mut self.variables, &mut self.steps);
        }
        let look = style.look();
        let is_there = !look.is_removed();
        if is_there && style.has_gap_above {
            self.content.note_gap();
        }
        let in_style = || inline.has_picture.then(|| picture_in(&inline.text)).flatten();
        if let Some(source) = hints.source.or(hints.background).or_else(in_style).filter(|_| is_there) {
            self.blank_lines = 0;
            self.content.pictures.note(
                source.trim_ascii(),
                hints.size(&inline.text),
                self.content.text.len(),
            );
        }
        let breaks_words = match style.display {
            Display::Block => true,
            Display::Inline => role == Role::Break,
            _ => role.breaks_words(),
        };
        Open {
            tag: element.tag,
            role,
            look,
            breaks_words: is_there && breaks_words,
            has_gap_below: is_there && style.has_gap_below,
            node,
            scope: self.variables.scope(),
        }
    }

    #[inline(always)]
    fn note(&mut self, markup: impl FnOnce() -> Key) {
        if self.content.markup.len() < MOST_MARKUP {
            self.content.markup.push(markup());
        }
    }
}

pub fn address(value: &str) -> Cow<'_, str> {
    let value = value.trim_ascii();
    htmlize::unescape_attribute(&value[..value.floor_char_boundary(LONGEST_ADDRESS)])
}
