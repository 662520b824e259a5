//! What an element's own attributes say of its looks and of its picture.

use super::colour::Colour;
use super::css;
use super::declarations::is_tall;
use super::style::{Display, Look, Setting, Style};
use super::tokens::Name;
use super::values::length;
use crate::text::lanes;

#[derive(Default)]
pub struct Hints<'a> {
    pub is_hidden: bool,
    /// Hidden until the reader opens it, as a dialog is.
    pub is_closed: bool,
    pub ink: Option<Colour>,
    pub paper: Option<Colour>,
    pub has_size: bool,
    pub direction: Option<&'a str>,
    /// The `style` attribute.
    pub inline: &'a str,
    pub source: Option<&'a str>,
    pub background: Option<&'a str>,
    pub width: &'a str,
    pub height: &'a str,
}

impl Hints<'_> {
    /// The style before any CSS.
    #[inline(always)]
    pub fn style(&self, tag: Name, parent: Look) -> Style {
        let mut style = Style::inheriting(parent);
        if self.is_hidden || self.is_closed {
            style.set(Setting::Display(Display::None));
        }
        if let Some(ink) = self.ink {
            style.set(Setting::Ink(ink));
        }
        if let Some(paper) = self.background.map(|_| Colour::Unknown).or(self.paper) {
            style.set(Setting::Paper(paper));
        }
        if self.has_size {
            style.set(Setting::FontSize(16.0));
        }
        if let Some(direction) = self.direction {
            style.set(Setting::RightToLeft(direction.trim_ascii().eq_ignore_ascii_case("rtl")));
            style.set(Setting::Overrides(tag.as_bytes() == b"bdo"));
        }
        if is_tall(self.height) {
            style.set(Setting::GapBelow);
        }
        style
    }

    /// The width and the height in pixels, by the declarations of the `style` attribute or else by their own.
    pub fn size(&self, inline: &str) -> [Option<u32>; 2] {
        let mut declared = [None; 2];
        for css::Declaration { name, value, .. } in css::declarations(inline) {
            if let Some(side) = ["width", "height"].iter().position(|side| *side == name) {
                declared[side].get_or_insert(value);
            }
        }
        [(declared[0], self.width), (declared[1], self.height)]
            .map(|(declared, own)| declared.and_then(pixels).or_else(|| pixels(own)))
    }
}

pub fn picture_in(declarations: &str) -> Option<&str> {
    let bytes = declarations.as_bytes();
    let bracket = lanes::find(bytes, b"url(")? + 3;
    Some(declarations[bracket + 1..].split(')').next()?.trim_matches([' ', '"', '\'']))
}

fn pixels(value: &str) -> Option<u32> {
    let with_unit = || (!value.ends_with('%')).then(|| length(value, 16.0)).flatten().map(|size| size as u32);
    value.parse().ok().or_else(with_unit)
}
