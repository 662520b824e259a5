//! Compiles CSS declarations into the few settings that decide whether text can be seen.
//!
//! A block is compiled once, however many elements it applies to. Only a value that depends on the element, through a
//! relative length or a function such as `var()`, is kept as text.

use super::colour::Colour;
use super::css;
use super::shapes::{self, OFF_SCREEN, TINY, is_out_of_sight, words};
use super::style::{Cause, Display, SMALLEST_FONT, Setting};
use super::tokens::Name;
use super::values::{self, Variable, length, length_with};
use std::cell::Cell;
use std::mem::discriminant;

/// An empty space of this many pixels pushes what follows out of sight.
const SCREEN_HEIGHT: f32 = 600.0;
const USUAL_FONT: f32 = 16.0;

/// The properties that matter. Those that do the same share one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Property {
    Display,
    Visibility,
    FontSize,
    Font,
    Colour,
    Background,
    BackgroundClip,
    Overflow,
    Contain,
    Position,
    LineHeight,
    SpaceAbove,
    SpaceBelow,
    Margin,
    Padding,
    LetterSpacing,
    Direction,
    UnicodeBidi,
    /// Its value says whether it hides the element.
    Hiding(Cause),
}

impl Property {
    /// Names are cut at 16 bytes.
    fn named(name: Name) -> Option<Self> {
        Some(match name.as_bytes() {
            b"display" => Self::Display,
            b"visibility" => Self::Visibility,
            b"font-size" => Self::FontSize,
            b"font" => Self::Font,
            b"color" | b"-webkit-text-fil" => Self::Colour,
            b"background" | b"background-color" | b"background-image" => Self::Background,
            b"background-clip" | b"-webkit-backgrou" => Self::BackgroundClip,
            b"overflow" | b"overflow-x" | b"overflow-y" => Self::Overflow,
            b"contain" => Self::Contain,
            b"position" => Self::Position,
            b"line-height" => Self::LineHeight,
            b"padding-top" => Self::SpaceAbove,
            b"min-height" | b"padding-bottom" | b"margin-bottom" => Self::SpaceBelow,
            b"margin" => Self::Margin,
            b"padding" => Self::Padding,
            b"letter-spacing" => Self::LetterSpacing,
            b"direction" => Self::Direction,
            b"unicode-bidi" => Self::UnicodeBidi,
            name => Self::Hiding(match name {
                b"opacity" => Cause::Opacity,
                b"clip" => Cause::Clip,
                b"clip-path" | b"-webkit-clip-pat" => Cause::ClipPath,
                b"transform" | b"-webkit-transfor" => Cause::Transform,
                b"text-indent" => Cause::Indent,
                b"margin-left" | b"margin-inline" | b"margin-inline-st" => Cause::MarginLeft,
                b"margin-top" => Cause::MarginTop,
                b"filter" | b"-webkit-filter" => Cause::Filter,
                b"mask" | b"mask-image" | b"-webkit-mask" | b"-webkit-mask-ima" => Cause::Mask,
                b"scale" => Cause::Scale,
                b"translate" => Cause::Translate,
                b"rotate" => Cause::Rotate,
                b"zoom" => Cause::Zoom,
                b"content-visibili" => Cause::Content,
                b"font-size-adjust" => Cause::Letters,
                b"height" | b"block-size" => Cause::Height,
                b"max-height" | b"max-block-size" => Cause::MaxHeight,
                b"width" | b"inline-size" => Cause::Width,
                b"max-width" | b"max-inline-size" => Cause::MaxWidth,
                b"left" | b"inset" | b"inset-inline" | b"inset-inline-sta" => Cause::Left,
                b"top" | b"inset-block" | b"inset-block-star" => Cause::Top,
                b"right" | b"inset-inline-end" => Cause::Right,
                b"bottom" | b"inset-block-end" => Cause::Bottom,
                _ => return None,
            }),
        })
    }

    /// A hundredth of what a percentage refers to, where that is known.
    pub fn percent(self, em: f32) -> Option<f32> {
        match self {
            Self::FontSize | Self::Font => Some(em / 100.0),
            Self::Hiding(Cause::Opacity | Cause::Scale | Cause::Zoom) => Some(0.01),
            _ => None,
        }
    }

    /// What a value sets. One that is not valid sets nothing, and so leaves the one before it in force. `em` gives
    /// the parent's font size.
    pub fn settings(self, value: &str, em: &dyn Fn() -> f32) -> [Option<Setting>; 2] {
        let word = Name::new(value);
        let hide = |cause, hides| Some(Setting::Hidden(cause, hides));
        let gap_above = || is_tall(value).then_some(Setting::GapAbove);
        let gap_below = || is_tall(value).then_some(Setting::GapBelow);
        let only = match self {
            Self::Display => display(word).map(Setting::Display),
            Self::Visibility => match word.as_bytes() {
                b"visible" | b"initial" => Some(Setting::Invisible(false)),
                b"hidden" | b"collapse" => Some(Setting::Invisible(true)),
                _ => None,
            },
            Self::FontSize => font_size(value, em).map(Setting::FontSize),
            Self::Font => {
                // In the shorthand a bare number other than zero is a weight.
                let is_size = |word: &&str| *word == "0" || !word.ends_with(|c: char| c.is_ascii_digit());
                value
                    .split([' ', '/'])
                    .filter(is_size)
                    .find_map(|word| length_with(word, em))
                    .map(Setting::FontSize)
            }
            Self::Colour if matches!(word.as_bytes(), b"" | b"inherit") => None,
            Self::Colour if value.starts_with('#') => Some(Setting::Ink(Colour::parse(value))),
            Self::Colour => Some(Setting::Ink(Colour::of_style(value))),
            Self::Background if word.as_bytes() == b"currentcolor" => Some(Setting::PaperLikeInk),
            Self::Background => Some(Colour::of_style(value))
                .filter(|&paper| paper != Colour::Transparent)
                .map(Setting::Paper),
            Self::BackgroundClip => (word.as_bytes() == b"text").then_some(Setting::Stencil),
            Self::Overflow => Some(Setting::Clips(words(value).any(clips))),
            Self::Contain => words(value).any(clips).then_some(Setting::Clips(true)),
            Self::Position => Some(Setting::Positioned(word.as_bytes() != b"static")),
            Self::LineHeight => {
                Some(Setting::FlatLines(value.starts_with('0') && length(value, USUAL_FONT) == Some(0.0)))
            }
            Self::Margin if value.contains('-') => {
                let given: Vec<_> =
                    words(value).take(5).map(|word| length_with(word, em).unwrap_or(0.0)).collect();
                let [top, _, _, left] = shapes::sides(&given).unwrap_or_default();
                return [
                    hide(Cause::MarginTop, top <= OFF_SCREEN),
                    hide(Cause::MarginLeft, left <= OFF_SCREEN),
                ];
            }
            Self::SpaceAbove | Self::Margin | Self::Padding => gap_above(),
            Self::SpaceBelow => gap_below(),
            Self::LetterSpacing => {
                let overlaps = |by: f32| em() >= SMALLEST_FONT && by <= -em().max(USUAL_FONT);
                hide(Cause::Letters, true)
                    .filter(|_| value.starts_with('-') && length_with(value, em).is_some_and(overlaps))
            }
            Self::Direction => Some(Setting::RightToLeft(word.as_bytes() == b"rtl")),
            Self::UnicodeBidi => Some(Setting::Overrides(value.to_ascii_lowercase().ends_with("-override"))),
            Self::Hiding(Cause::Indent) if value == "100%" => hide(Cause::Pushed, true),
            Self::Hiding(cause @ Cause::Height) => {
                return [hide(cause, hides(cause, value, em)), gap_below()];
            }
            Self::Hiding(cause @ Cause::MarginTop) => {
                return [hide(cause, hides(cause, value, em)), gap_above()];
            }
            Self::Hiding(cause) => hide(cause, hides(cause, value, em)),
        };
        [only, None]
    }
}

fn display(value: Name) -> Option<Display> {
    Some(match value.as_bytes() {
        b"none" | b"table-column" | b"table-column-gro" => Display::None,
        b"contents" | b"initial" | b"unset" | b"ruby" => Display::Inline,
        b"block" | b"flex" | b"grid" | b"flow-root" | b"list-item" | b"inherit" | b"revert"
        | b"-webkit-box" | b"-webkit-flex" => Display::Block,
        name if name.starts_with(b"inline") => Display::Inline,
        name if name.starts_with(b"table") || name.starts_with(b"block ") => Display::Block,
        _ => return None,
    })
}

fn font_size(value: &str, em: &dyn Fn() -> f32) -> Option<f32> {
    length_with(value, em).or_else(|| match Name::new(value).as_bytes() {
        b"inherit" | b"unset" | b"smaller" | b"larger" => Some(em()),
        b"medium" | b"initial" | b"revert" => Some(USUAL_FONT),
        // A function that could not be worked out may give any size.
        name => (name.ends_with(b"small") || name.ends_with(b"large") || value.contains('('))
            .then_some(USUAL_FONT),
    })
}

fn clips(word: &str) -> bool {
    matches!(Name::new(word).as_bytes(), b"hidden" | b"clip" | b"auto" | b"scroll" | b"paint" | b"strict")
}

fn hides(cause: Cause, value: &str, em: &dyn Fn() -> f32) -> bool {
    let lower = || value[..value.floor_char_boundary(1024)].to_ascii_lowercase();
    let is_tiny = |word: &str| shapes::share(word).is_some_and(|share| share.abs() < TINY);
    match cause {
        Cause::Opacity => shapes::share(value).is_some_and(|share| share < 0.05),
        Cause::Clip | Cause::ClipPath => shapes::clips_all(&lower()),
        Cause::Transform => shapes::transforms_away(&lower()),
        Cause::Filter => shapes::filters_away(&lower()),
        Cause::Mask => shapes::masks_all(&lower()),
        Cause::Scale => words(value).take(2).any(is_tiny),
        Cause::Rotate => value.starts_with(['x', 'y']) && words(&lower()).any(shapes::is_edge_on),
        // A zoom of nothing is taken for none.
        Cause::Zoom => is_tiny(value) && shapes::share(value) != Some(0.0),
        Cause::Content => value.eq_ignore_ascii_case("hidden"),
        Cause::Letters => value == "0",
        // A share of a height is mostly ignored, and one of a width is taken to be of 1000 pixels.
        Cause::Height if value.ends_with('%') => false,
        Cause::MaxHeight | Cause::Width | Cause::MaxWidth if value.ends_with('%') => {
            value.starts_with('0') && length(value, 1000.0).is_some_and(|size| size <= 1.0)
        }
        Cause::Height | Cause::MaxHeight | Cause::Width | Cause::MaxWidth => {
            length_with(value, em).is_some_and(|size| size <= 1.0)
        }
        Cause::MarginTop => {
            value.starts_with('-') && length_with(value, em).is_some_and(|by| by <= OFF_SCREEN)
        }
        Cause::Indent | Cause::Pushed | Cause::MarginLeft | Cause::Translate => is_away(value, em),
        Cause::Left | Cause::Top | Cause::Right | Cause::Bottom => is_away(value, em),
    }
}

fn is_away(value: &str, em: &dyn Fn() -> f32) -> bool {
    words(value).take(4).filter_map(|word| length_with(word, em)).any(is_out_of_sight)
}

pub fn is_tall(value: &str) -> bool {
    // Nearly every length is told from a tall one by its first three bytes.
    matches!(value.as_bytes(), [b'1'..=b'9', b'0'..=b'9', b'0'..=b'9' | b'e' | b'r' | b'v' | b'c' | b'i', ..])
        && words(value)
            .next()
            .and_then(|first| length(first, USUAL_FONT))
            .is_some_and(|size| size >= SCREEN_HEIGHT)
}

pub enum Declaration {
    Fixed(Setting),
    /// It depends on the parent's font size.
    Relative(Property, Box<str>),
    /// It has a function such as `var()` or `calc()`.
    Computed(Property, Box<str>),
}

impl Declaration {
    fn replaces(&self, earlier: &Self) -> bool {
        use Declaration::{Computed, Fixed, Relative};
        match (self, earlier) {
            (Fixed(Setting::Hidden(one, _)), Fixed(Setting::Hidden(other, _))) => one == other,
            (Fixed(one), Fixed(other)) => discriminant(one) == discriminant(other),
            (Relative(one, _) | Computed(one, _), Relative(other, _) | Computed(other, _)) => one == other,
            _ => false,
        }
    }
}

/// The declarations of one rule or one `style` attribute. However long it was, it holds each kind at most once.
#[derive(Default)]
pub struct Block {
    pub normal: Vec<Declaration>,
    pub important: Vec<Declaration>,
    pub variables: Vec<Variable>,
}

impl Block {
    /// `text` has no comments and no escapes.
    pub fn compile(text: &str) -> Self {
        let mut block = Self::default();
        for css::Declaration { name, value, is_important, has_function } in css::declarations(text) {
            let Some(property) = Property::named(Name::within(text, name)) else {
                if name.starts_with("--") && block.variables.len() < values::MOST_VARIABLES {
                    block.variables.extend(Variable::new(name, value));
                }
                continue;
            };
            let list = if is_important { &mut block.important } else { &mut block.normal };
            let mut add = |declaration: Declaration| {
                list.retain(|earlier| !declaration.replaces(earlier));
                list.push(declaration);
            };
            if has_function {
                add(Declaration::Computed(property, values::shortened(value).into()));
                continue;
            }
            let is_relative = Cell::new(false);
            let settings = property.settings(value, &|| {
                is_relative.set(true);
                USUAL_FONT
            });
            if is_relative.get() {
                add(Declaration::Relative(property, values::shortened(value).into()));
            } else {
                settings.into_iter().flatten().map(Declaration::Fixed).for_each(add);
            }
        }
        block
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn len(&self) -> usize {
        self.normal.len() + self.important.len() + self.variables.len()
    }
}
