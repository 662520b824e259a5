//! The CSS properties by which format version 1 decided whether text can be seen.

use crate::mail::html::colour::Colour;
use crate::mail::html::tokens::Name;

/// Text smaller than this many pixels cannot be read.
const SMALLEST_FONT: f32 = 2.5;
/// A box moved this many pixels up or to the left is off the screen.
const OFF_SCREEN: f32 = -500.0;

/// What an element hands down to its children.
#[derive(Clone, Copy, Debug)]
pub struct Look {
    /// Hidden in a way that no child can undo.
    removed: bool,
    invisible: bool,
    font_size: f32,
    ink: Colour,
    paper: Colour,
    /// The letters are cut out of a background, so their own colour does not matter.
    is_stencil: bool,
}

impl Look {
    pub const PAGE: Self = Self {
        removed: false,
        invisible: false,
        font_size: 16.0,
        ink: Colour::BLACK,
        paper: Colour::WHITE,
        is_stencil: false,
    };

    pub fn is_removed(&self) -> bool {
        self.removed
    }

    /// Whether hidden text still leaves a gap as wide as itself.
    pub fn takes_room(&self) -> bool {
        !self.removed && self.font_size >= SMALLEST_FONT
    }

    pub fn shows_text(&self) -> bool {
        self.takes_room() && !self.invisible && (self.is_stencil || !self.ink.vanishes_on(self.paper))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Display {
    #[default]
    Usual,
    None,
    Inline,
    Block,
}

/// The style of one element, built up from its attributes and declarations in the order of the cascade.
#[derive(Clone, Copy)]
pub struct Style {
    look: Look,
    parent_font_size: f32,
    pub display: Display,
    collapsed: bool,
    clips: bool,
    positioned: bool,
    moved_away: bool,
    vanished: bool,
}

impl Style {
    pub fn inheriting(look: Look) -> Self {
        Self {
            look,
            parent_font_size: look.font_size,
            display: Display::Usual,
            collapsed: false,
            clips: false,
            positioned: false,
            moved_away: false,
            vanished: false,
        }
    }

    pub fn look(&self) -> Look {
        let gone = self.display == Display::None
            || self.vanished
            || (self.collapsed && self.clips)
            || (self.positioned && self.moved_away);
        Look { removed: self.look.removed || gone, ..self.look }
    }

    pub fn set_ink(&mut self, ink: Colour) {
        self.look.ink = ink;
    }

    pub fn set_paper(&mut self, paper: Colour) {
        if paper != Colour::Transparent {
            self.look.paper = paper;
        }
    }

    pub fn set_font_size(&mut self, pixels: f32) {
        self.look.font_size = pixels;
    }

    /// Applies the declarations of one importance. Returns whether any of the other was seen.
    pub fn declare(&mut self, declarations: &str, important: bool) -> bool {
        let mut skipped = false;
        let (mut start, mut colon, mut bang) = (0, None, None);
        let marks = memchr::memchr3_iter(b';', b':', b'!', declarations.as_bytes());
        for at in marks.chain([declarations.len()]) {
            match (declarations.as_bytes().get(at), colon) {
                (Some(b':'), _) => colon = colon.or(Some(at)),
                (Some(b'!'), _) => bang = bang.or(colon.map(|_| at)),
                (_, found) => {
                    if let Some(colon) = found.filter(|_| bang.is_some() == important) {
                        let (property, value) =
                            (&declarations[start..colon], &declarations[colon + 1..bang.unwrap_or(at)]);
                        self.set(Name::new(property.trim_ascii()), value.trim_ascii());
                    } else {
                        skipped |= found.is_some();
                    }
                    (start, colon, bang) = (at + 1, None, None);
                }
            }
        }
        skipped
    }

    /// Applies a rule that may not hold for this element, unless that would hide its text.
    pub fn reveal(&mut self, declarations: &str) {
        let mut trial = *self;
        trial.declare(declarations, false);
        trial.declare(declarations, true);
        if trial.look.paper != self.look.paper {
            self.look.paper = Colour::Unknown;
            trial.look.paper = Colour::Unknown;
        }
        if trial.look().shows_text() && !self.look().shows_text() {
            *self = trial;
        }
    }

    fn set(&mut self, property: Name, value: &str) {
        let is = |word: &str| value.eq_ignore_ascii_case(word);
        let pixels = || length(value, self.parent_font_size);
        match property.as_bytes() {
            b"display" if is("none") => self.display = Display::None,
            b"display" if is("inline") || is("inline-block") || is("contents") => {
                self.display = Display::Inline
            }
            b"display" => self.display = Display::Block,
            b"visibility" if !is("inherit") => self.look.invisible = is("hidden") || is("collapse"),
            b"font-size" if !is("inherit") => self.look.font_size = pixels().unwrap_or(16.0),
            b"font" => {
                // In the shorthand a bare number other than zero is a weight.
                let words = value
                    .split([' ', '/'])
                    .filter(|w| *w == "0" || !w.ends_with(|c: char| c.is_ascii_digit()));
                let size = words.filter_map(|word| length(word, self.parent_font_size)).next();
                self.look.font_size = size.unwrap_or(self.look.font_size);
            }
            // Names are cut at 16 bytes.
            b"background-clip" | b"-webkit-backgrou" if is("text") => self.look.is_stencil = true,
            b"color" | b"-webkit-text-fil" if !is("inherit") && !value.is_empty() => {
                self.set_ink(Colour::parse(value))
            }
            b"background" | b"background-color" | b"background-image" => self.set_paper(Colour::parse(value)),
            b"opacity" => self.vanished |= length(value, 1.0).is_some_and(|opacity| opacity < 0.05),
            b"height" | b"max-height" | b"width" | b"max-width" => {
                self.collapsed |= !value.ends_with('%') && pixels().is_some_and(|size| size <= 1.0);
            }
            b"overflow" | b"overflow-x" | b"overflow-y" => self.clips = is("hidden") || is("clip"),
            b"position" => self.positioned = !is("static"),
            b"left" | b"top" | b"right" => self.moved_away |= pixels().is_some_and(|by| by <= OFF_SCREEN),
            b"text-indent" | b"margin-left" | b"margin-top" => {
                self.vanished |= pixels().is_some_and(|by| by <= OFF_SCREEN);
            }
            b"clip" | b"clip-path" | b"transform" => {
                let value = value.to_ascii_lowercase().replace([' ', ','], "").replace("px", "");
                let nothing =
                    ["rect(0000)", "rect(1111)", "inset(50%)", "inset(100%)", "circle(0)", "scale(0)"];
                self.vanished |= nothing.contains(&value.as_str());
            }
            _ => {}
        }
    }
}

/// A length in pixels. `em` is what relative units refer to.
fn length(value: &str, em: f32) -> Option<f32> {
    let digits = value.bytes().take_while(|byte| byte.is_ascii_digit() || b".+-".contains(byte)).count();
    let (number, unit) = value.split_at(digits);
    let scale = match Name::new(unit).as_bytes() {
        b"" | b"px" => 1.0,
        b"pt" => 4.0 / 3.0,
        b"em" => em,
        b"ex" | b"ch" => em / 2.0,
        b"%" => em / 100.0,
        b"rem" | b"pc" => 16.0,
        b"mm" => 3.8,
        b"vw" | b"vh" => 8.0,
        b"cm" => 38.0,
        b"in" => 96.0,
        _ => return None,
    };
    Some(number.parse::<f32>().ok()? * scale)
}
