//! The style of an element, as far as it decides whether text can be seen.

use super::colour::Colour;
use super::declarations::{Block, Declaration};
use super::sheet::Match;
use super::steps::Steps;
use super::values::{self, Variables};

/// Text smaller than this many pixels cannot be read.
pub const SMALLEST_FONT: f32 = 2.5;

/// What an element hands down to its children.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Look {
    /// Hidden in a way that no child can undo.
    removed: bool,
    invisible: bool,
    font_size: f32,
    ink: Colour,
    paper: Colour,
    /// The letters are cut out of a background, so their own colour does not matter.
    is_stencil: bool,
    /// Lines have no height, and some box around them clips what sticks out.
    has_flat_lines: bool,
    is_squashed: bool,
    is_right_to_left: bool,
    /// How many overrides have changed the order of the letters. An odd number shows them backwards.
    pub turns: u8,
}

impl Look {
    pub const PAGE: Self = Self {
        removed: false,
        invisible: false,
        font_size: 16.0,
        ink: Colour::BLACK,
        paper: Colour::WHITE,
        is_stencil: false,
        has_flat_lines: false,
        is_squashed: false,
        is_right_to_left: false,
        turns: 0,
    };

    pub fn is_removed(&self) -> bool {
        self.removed
    }

    /// Whether hidden text still leaves a gap as wide as itself.
    pub fn takes_room(&self) -> bool {
        !self.removed && self.font_size >= SMALLEST_FONT && !(self.is_squashed && self.has_flat_lines)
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

/// A reason to be hidden, which a later declaration of the same property takes back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Opacity,
    Clip,
    ClipPath,
    Transform,
    Indent,
    MarginLeft,
    MarginTop,
    Filter,
    Mask,
    Scale,
    Translate,
    Rotate,
    Zoom,
    Content,
    Letters,
    // These hide only where the box clips what overflows it.
    Height,
    MaxHeight,
    Width,
    MaxWidth,
    Pushed,
    // These hide only a positioned box.
    Left,
    Top,
    Right,
    Bottom,
}

impl Cause {
    const ALWAYS: u32 = (1 << Self::Height as u32) - 1;
    const IF_CLIPPED: u32 = ((1 << Self::Left as u32) - 1) & !Self::ALWAYS;
    const IF_POSITIONED: u32 = !Self::ALWAYS & !Self::IF_CLIPPED;
}

/// What a declaration or an attribute does to a style.
#[derive(Clone, Copy, Debug)]
pub enum Setting {
    Display(Display),
    Invisible(bool),
    FontSize(f32),
    Ink(Colour),
    Paper(Colour),
    PaperLikeInk,
    Stencil,
    Hidden(Cause, bool),
    Clips(bool),
    Positioned(bool),
    FlatLines(bool),
    GapAbove,
    GapBelow,
    RightToLeft(bool),
    /// The direction is forced on the letters.
    Overrides(bool),
}

/// The style of one element, built up from its attributes and declarations in the order of the cascade.
#[derive(Clone, Copy)]
pub struct Style {
    look: Look,
    parent_font_size: f32,
    pub display: Display,
    causes: u32,
    clips: bool,
    positioned: bool,
    overrides: bool,
    pub has_gap_above: bool,
    pub has_gap_below: bool,
}

impl Style {
    pub fn inheriting(look: Look) -> Self {
        Self {
            look,
            parent_font_size: look.font_size,
            display: Display::Usual,
            causes: 0,
            clips: false,
            positioned: false,
            overrides: false,
            has_gap_above: false,
            has_gap_below: false,
        }
    }

    #[inline]
    pub fn look(&self) -> Look {
        let mut hiding = Cause::ALWAYS;
        hiding |= if self.clips { Cause::IF_CLIPPED } else { 0 };
        hiding |= if self.positioned { Cause::IF_POSITIONED } else { 0 };
        let gone = self.display == Display::None || self.causes & hiding != 0;
        let turns = self.overrides && self.look.is_right_to_left != (self.look.turns % 2 == 1);
        Look {
            removed: self.look.removed || gone,
            is_squashed: self.look.is_squashed || (self.clips && self.look.has_flat_lines),
            turns: (self.look.turns + u8::from(turns)).min(8),
            ..self.look
        }
    }

    #[inline]
    pub fn set(&mut self, setting: Setting) {
        match setting {
            Setting::Display(display) => self.display = display,
            Setting::Invisible(is_so) => self.look.invisible = is_so,
            Setting::FontSize(pixels) => self.look.font_size = pixels,
            Setting::Ink(ink) => self.look.ink = ink,
            Setting::Paper(paper) => self.look.paper = paper,
            Setting::PaperLikeInk if self.look.ink == Colour::Transparent => {}
            Setting::PaperLikeInk => self.look.paper = self.look.ink,
            Setting::Stencil => self.look.is_stencil = true,
            Setting::Hidden(cause, true) => self.causes |= 1 << cause as u32,
            Setting::Hidden(cause, false) => self.causes &= !(1 << cause as u32),
            Setting::Clips(is_so) => self.clips = is_so,
            Setting::Positioned(is_so) => self.positioned = is_so,
            Setting::FlatLines(is_so) => self.look.has_flat_lines = is_so,
            Setting::GapAbove => self.has_gap_above = true,
            Setting::GapBelow => self.has_gap_below = true,
            Setting::RightToLeft(is_so) => self.look.is_right_to_left = is_so,
            Setting::Overrides(is_so) => self.overrides = is_so,
        }
    }

    /// Applies an element's rules, weakest first, and its `style` attribute. It defines their variables on the way.
    pub fn cascade(&mut self, rules: &[Match], inline: &Block, variables: &mut Variables, steps: &mut Steps) {
        let certain = || rules.iter().filter(|rule| rule.is_certain).map(|rule| rule.block).chain([inline]);
        certain().for_each(|block| variables.define(&block.variables));
        for rule in rules {
            if rule.is_certain {
                self.declare(&rule.block.normal, variables, steps);
            } else {
                self.reveal(rule.block, variables, steps);
            }
        }
        self.declare(&inline.normal, variables, steps);
        certain().for_each(|block| self.declare(&block.important, variables, steps));
    }

    #[inline]
    fn declare(&mut self, declarations: &[Declaration], variables: &Variables, steps: &mut Steps) {
        for declaration in declarations {
            match declaration {
                Declaration::Fixed(setting) => self.set(*setting),
                _ => self.work_out(declaration, variables, steps),
            }
        }
    }

    fn work_out(&mut self, declaration: &Declaration, variables: &Variables, steps: &mut Steps) {
        let em = self.parent_font_size;
        let settings = match declaration {
            Declaration::Relative(property, value) if steps.take(value.len()) => {
                property.settings(value, &|| em)
            }
            Declaration::Computed(property, value) => {
                let value = values::computed(value, variables, em, property.percent(em), steps);
                value.map(|value| property.settings(&value, &|| em)).unwrap_or_default()
            }
            _ => return,
        };
        settings.into_iter().flatten().for_each(|setting| self.set(setting));
    }

    /// Applies a rule that may not hold for this element, unless that would hide its text.
    fn reveal(&mut self, block: &Block, variables: &Variables, steps: &mut Steps) {
        let mut trial = *self;
        trial.declare(&block.normal, variables, steps);
        trial.declare(&block.important, variables, steps);
        if trial.look.paper != self.look.paper {
            self.look.paper = Colour::Unknown;
            trial.look.paper = Colour::Unknown;
        }
        if trial.look().shows_text() && !self.look().shows_text() {
            *self = trial;
        }
    }
}
