//! Whether a clip, a transform or a filter leaves anything of a box to be seen. Values are in lower case.

use super::values::length;
use crate::text::lanes::until_closed;

/// A box moved this many pixels up or to the left is off the screen.
pub const OFF_SCREEN: f32 = -500.0;
/// So is one moved this far down or to the right. The page then scrolls, but no reader goes there.
const FAR_AWAY: f32 = 3000.0;
/// Text shrunk to this share of its size cannot be read.
pub const TINY: f32 = 0.1;

pub fn is_out_of_sight(pixels: f32) -> bool {
    pixels <= OFF_SCREEN || pixels >= FAR_AWAY
}

pub fn words(value: &str) -> impl Iterator<Item = &str> {
    value.split(|c: char| c.is_ascii_whitespace() || c == ',').filter(|word| !word.is_empty())
}

/// A plain number or a percentage.
pub fn share(word: &str) -> Option<f32> {
    length(word, 1.0)
}

/// Each function of a value, with its arguments.
fn functions(mut value: &str) -> impl Iterator<Item = (&str, Vec<&str>)> {
    std::iter::from_fn(move || {
        let (name, rest) = value.split_once('(')?;
        let inside;
        (inside, value) = until_closed(rest);
        Some((name.trim(), words(inside).take(32).collect()))
    })
}

/// The top, right, bottom and left of a shorthand.
pub fn sides<T: Copy>(given: &[T]) -> Option<[T; 4]> {
    match *given {
        [all] => Some([all; 4]),
        [top, right] => Some([top, right, top, right]),
        [top, right, bottom] => Some([top, right, bottom, right]),
        [top, right, bottom, left] => Some([top, right, bottom, left]),
        _ => None,
    }
}

pub fn clips_all(value: &str) -> bool {
    let Some((name, arguments)) = functions(value).next() else { return false };
    // With this as `em`, a percentage comes out as itself.
    let numbers: Vec<f32> = arguments.iter().map_while(|word| length(word, 100.0)).collect();
    match name {
        "rect" => {
            matches!(numbers[..], [top, right, bottom, left] if bottom - top <= 1.0 || right - left <= 1.0)
        }
        "xywh" => matches!(numbers[..], [_, _, width, height] if width.min(height) <= 1.0),
        "circle" | "ellipse" => numbers.iter().any(|&radius| radius <= 1.0),
        "inset" => {
            let percent =
                |(word, number): (&&str, &f32)| if word.ends_with('%') { *number } else { number / 10.0 };
            let insets: Vec<_> = arguments.iter().zip(&numbers).map(percent).collect();
            sides(&insets).is_some_and(|[top, right, bottom, left]| (top + bottom).max(left + right) >= 99.0)
        }
        "polygon" => {
            let is_flat = |axis: usize| numbers.iter().skip(axis).step_by(2).all(|&one| one == numbers[axis]);
            numbers.len() == arguments.len() && (numbers.len() < 6 || is_flat(0) || is_flat(1))
        }
        _ => false,
    }
}

pub fn transforms_away(value: &str) -> bool {
    functions(value).any(|(name, arguments)| {
        let shares = || arguments.iter().filter_map(|word| share(word));
        match name {
            "scale" | "scalex" | "scaley" | "scale3d" => shares().take(2).any(|factor| factor.abs() < TINY),
            "translate" | "translatex" | "translatey" | "translate3d" => {
                arguments.iter().take(2).filter_map(|word| length(word, 16.0)).any(is_out_of_sight)
            }
            "rotatex" | "rotatey" | "skew" | "skewx" | "skewy" => {
                arguments.iter().any(|angle| is_edge_on(angle))
            }
            "matrix" => matches!(shares().collect::<Vec<_>>()[..], [a, b, c, d, x, y]
                if (a * d - b * c).abs() < TINY * TINY || is_out_of_sight(x) || is_out_of_sight(y)),
            _ => false,
        }
    })
}

pub fn is_edge_on(angle: &str) -> bool {
    let units = [("deg", 1.0), ("grad", 0.9), ("rad", 57.296), ("turn", 360.0)];
    let degrees =
        units.iter().find_map(|(unit, scale)| Some(angle.strip_suffix(unit)?.parse::<f32>().ok()? * scale));
    degrees.is_some_and(|degrees| (degrees.rem_euclid(180.0) - 90.0).abs() < 3.0)
}

pub fn filters_away(value: &str) -> bool {
    functions(value).any(|(name, arguments)| match (name, &arguments[..]) {
        ("opacity", [amount]) => share(amount).is_some_and(|opacity| opacity < 0.05),
        ("blur", [radius]) => length(radius, 16.0).is_some_and(|radius| radius >= 10.0),
        _ => false,
    })
}

/// A gradient from clear to clear.
pub fn masks_all(value: &str) -> bool {
    let is_clear = |word: &&str| matches!(*word, "transparent" | "#0000" | "#00000000");
    functions(value).any(|(name, colours)| name.ends_with("gradient") && colours.iter().all(is_clear))
}
