//! CSS and HTML colours, as far as is needed to tell that text matches its background.

use super::tokens::Name;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Colour {
    Rgb([u8; 3]),
    Transparent,
    /// One of the rarer names, by its hash. It is only known to match itself.
    Named(u16),
    /// A picture, or a colour that is not understood. Text is assumed to show against it.
    Unknown,
}

impl Colour {
    pub const BLACK: Self = Self::Rgb([0; 3]);
    pub const WHITE: Self = Self::Rgb([255; 3]);

    pub fn parse(value: &str) -> Self {
        let value = value.trim_ascii();
        let rgb = match Name::new(value).as_bytes() {
            b"transparent" | b"none" | b"" => return Self::Transparent,
            [b'r', b'g', b'b', ..] | [b'h', b's', b'l', ..] => {
                return functional(value).unwrap_or(Self::Unknown);
            }
            b"white" => 0xffffff,
            b"black" => 0,
            b"snow" => 0xfffafa,
            b"ivory" => 0xfffff0,
            b"ghostwhite" => 0xf8f8ff,
            b"whitesmoke" => 0xf5f5f5,
            b"red" => 0xff0000,
            b"green" => 0x008000,
            b"blue" => 0x0000ff,
            b"yellow" => 0xffff00,
            b"navy" => 0x000080,
            b"silver" => 0xc0c0c0,
            b"gray" | b"grey" => 0x808080,
            _ => return hexadecimal(value.trim_start_matches('#')).unwrap_or(Self::Unknown),
        };
        Self::from_number(rgb)
    }

    /// As `parse`, and also in the forms that only CSS has, such as the `background` shorthand.
    pub fn of_style(value: &str) -> Self {
        match Self::parse(value) {
            Self::Unknown => Self::parse_rarer(value).unwrap_or(Self::Unknown),
            known => known,
        }
    }

    fn parse_rarer(value: &str) -> Option<Self> {
        if value.len() > 100 || value.starts_with("rgb") && value.ends_with(')') {
            return None;
        }
        let value = value.to_ascii_lowercase();
        if let Some((name, arguments)) = value.split_once('(') {
            let alpha = arguments.rsplit_once('/').map(|(_, alpha)| alpha.trim_matches([' ', ')', '%']));
            let is_clear =
                alpha.and_then(|alpha| alpha.parse::<f32>().ok()).is_some_and(|alpha| alpha < 0.05);
            let is_colour = matches!(name, "hwb" | "lab" | "lch" | "oklab" | "oklch" | "color");
            return (is_colour && is_clear).then_some(Self::Transparent);
        }
        match value.as_str() {
            "inherit" | "initial" | "unset" | "revert" | "currentcolor" | "auto" | "window"
            | "windowtext" => None,
            "mintcream" => Some(Self::from_number(0xf5fffa)),
            name if name.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
                Some(Self::Named(Name::new(name).key().high() as u16))
            }
            words => words
                .split(' ')
                .filter(|word| !word.starts_with(|c: char| c.is_ascii_digit()))
                .map(Self::parse)
                .find(|colour| matches!(colour, Self::Rgb(_))),
        }
    }

    fn from_number(rgb: u32) -> Self {
        let [_, channels @ ..] = rgb.to_be_bytes();
        Self::Rgb(channels)
    }

    pub fn vanishes_on(self, background: Self) -> bool {
        match (self, background) {
            (Self::Transparent, _) => true,
            (Self::Named(ink), Self::Named(paper)) => ink == paper,
            (Self::Rgb(ink), Self::Rgb(paper)) => ink.iter().zip(paper).all(|(a, b)| a.abs_diff(b) <= 12),
            _ => false,
        }
    }
}

fn hexadecimal(digits: &str) -> Option<Colour> {
    let number = u32::from_str_radix(digits, 16).ok()?;
    let widen = |n: u32| ((n >> 8 & 15) << 16 | (n >> 4 & 15) << 8 | n & 15) * 17;
    Some(match digits.len() {
        3 => Colour::from_number(widen(number)),
        6 => Colour::from_number(number),
        4 if number & 15 == 0 => Colour::Transparent,
        8 if number & 255 < 8 => Colour::Transparent,
        4 => Colour::from_number(widen(number >> 4)),
        8 => Colour::from_number(number >> 8),
        _ => return None,
    })
}

fn functional(value: &str) -> Option<Colour> {
    let inner = value.split_once('(')?.1.split(')').next()?;
    let mut parts = inner.split([',', ' ', '/']).filter(|part| !part.is_empty());
    let mut next = |full: f32| match parts.next()? {
        percent if percent.ends_with('%') => {
            Some(percent.trim_end_matches('%').parse::<f32>().ok()? * full / 100.0)
        }
        number => number.trim_end_matches("deg").parse().ok(),
    };
    let channels = if value.starts_with(['h', 'H']) {
        let (hue, saturation, light) = (next(360.0)?, next(1.0)?, next(1.0)?);
        [0.0, 8.0, 4.0].map(|turn: f32| {
            let k = turn + hue / 30.0;
            let k = k - 12.0 * (k / 12.0).floor();
            255.0 * (light - saturation * light.min(1.0 - light) * (k - 3.0).min(9.0 - k).clamp(-1.0, 1.0))
        })
    } else {
        [next(255.0)?, next(255.0)?, next(255.0)?]
    };
    let channels = channels.map(|channel| channel as u8);
    Some(if next(1.0).is_some_and(|alpha| alpha < 0.05) {
        Colour::Transparent
    } else {
        Colour::Rgb(channels)
    })
}
