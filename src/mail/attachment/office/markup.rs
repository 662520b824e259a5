//! The XML of one member. Elements are known by their local names, since a file may choose any prefix.

use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;
use quick_xml::escape::{resolve_predefined_entity, unescape};
use quick_xml::events::{BytesStart, Event};

/// Elements inside each other.
const NESTING: usize = 256;
/// What a tag or a piece of text costs beyond its bytes.
const EVENT_COST: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dialect {
    /// ECMA-376.
    OfficeOpen,
    OpenDocument,
}

/// An open element.
#[derive(Clone, Copy, Default)]
struct Scope {
    holds_text: bool,
    is_hidden: bool,
    is_run: bool,
    ends_word: bool,
}

pub fn read(xml: &str, dialect: Dialect, budget: &mut Budget, content: &mut Content) -> Result<(), Spent> {
    let mut reader = quick_xml::Reader::from_str(xml.trim_start_matches('\u{feff}'));
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<Scope> = Vec::new();
    while let Ok(event) = reader.read_event() {
        budget.spend(EVENT_COST)?;
        let scope = open.last().copied().unwrap_or_default();
        let is_shown = scope.holds_text && !scope.is_hidden;
        match event {
            Event::Eof => break,
            Event::Start(_) if budget.cut_if(open.len() >= NESTING) => break,
            Event::Start(tag) => {
                let inner = match dialect {
                    Dialect::OfficeOpen => enter_office_open(&tag, &mut open, content),
                    Dialect::OpenDocument => enter_open_document(&tag, scope, content),
                };
                end_word(inner, content);
                open.push(inner);
            }
            Event::End(_) => end_word(open.pop().unwrap_or_default(), content),
            Event::Text(text) if is_shown => content.show(&text),
            Event::CData(text) if is_shown => content.show(&text),
            Event::GeneralRef(entity) if is_shown => match entity.resolve_char_ref() {
                Ok(Some(character)) => content.show(character.encode_utf8(&mut [0; 4])),
                _ => content.show(resolve_predefined_entity(&entity).unwrap_or_default()),
            },
            _ => {}
        }
    }
    Ok(())
}

fn end_word(scope: Scope, content: &mut Content) {
    if scope.ends_word && !scope.is_hidden && !content.text.is_empty() {
        content.break_word();
    }
}

fn enter_office_open(tag: &BytesStart, open: &mut [Scope], content: &mut Content) -> Scope {
    let mut scope = Scope { is_hidden: open.last().is_some_and(|outer| outer.is_hidden), ..Scope::default() };
    match tag.local_name().into_inner() {
        "t" => scope.holds_text = true,
        "r" => scope.is_run = true,
        "p" | "si" | "is" | "tab" | "ptab" | "br" | "cr" => scope.ends_word = true,
        "noBreakHyphen" if !scope.is_hidden => content.show("-"),
        // Deleted text, a second copy for older programs, and a guide to pronunciation.
        "del" | "moveFrom" | "Fallback" | "rPh" => scope.is_hidden = true,
        "vanish" if !matches!(attribute(tag, "val").as_deref(), Some("0" | "false" | "off")) => {
            // Among a paragraph's properties it hides only the paragraph mark.
            if let [.., run @ Scope { is_run: true, .. }, _] = open {
                run.is_hidden = true;
            }
        }
        "Relationship" if attribute(tag, "Type").is_some_and(|kind| kind.ends_with("/hyperlink")) => {
            link(tag, "Target", content);
        }
        _ => {}
    }
    scope
}

fn enter_open_document(tag: &BytesStart, outer: Scope, content: &mut Content) -> Scope {
    let mut scope = Scope { ends_word: false, ..outer };
    match tag.local_name().into_inner() {
        "p" | "h" => scope = Scope { holds_text: true, ends_word: true, ..outer },
        "s" | "tab" | "line-break" => scope.ends_word = true,
        "frame" | "note" => scope.holds_text = false,
        "tracked-changes" | "annotation" | "hidden-text" | "notes" => scope.is_hidden = true,
        "section" => scope.is_hidden |= attribute(tag, "display").as_deref() == Some("none"),
        "a" => link(tag, "href", content),
        _ => {}
    }
    scope
}

fn link(tag: &BytesStart, name: &str, content: &mut Content) {
    if let Some(target) = attribute(tag, name).filter(|target| !target.starts_with('#')) {
        content.link(&target);
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = tag.attributes();
    let found = attributes
        .with_checks(false)
        .map_while(Result::ok)
        .find(|found| found.key.local_name().into_inner() == name)?;
    Some(unescape(&found.value).ok()?.into_owned())
}
