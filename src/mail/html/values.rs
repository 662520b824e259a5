//! CSS values: lengths, arithmetic such as `calc()`, and custom properties.

use super::steps::Steps;
use super::tokens::Name;
use crate::text::lanes::until_closed;
use ahash::AHashMap;
use std::rc::Rc;

const LONGEST_VALUE: usize = 512;
/// So many uses of `var()` are followed for one value.
const MOST_SUBSTITUTIONS: usize = 12;
/// Of the whole page, and of one block.
pub const MOST_VARIABLES: usize = 2000;
/// Of the open elements.
const MOST_LOCAL: usize = 64;

pub fn shortened(value: &str) -> &str {
    &value[..value.floor_char_boundary(LONGEST_VALUE)]
}

/// A length in pixels. `em` is what relative units refer to.
pub fn length(value: &str, em: f32) -> Option<f32> {
    length_with(value, &|| em)
}

/// The same, but `em` is only asked for if the unit is relative.
pub fn length_with(value: &str, em: &dyn Fn() -> f32) -> Option<f32> {
    let unit = value.bytes().rev().take_while(|&byte| byte.is_ascii_alphabetic() || byte == b'%').count();
    let (number, unit) = value.split_at(value.len() - unit);
    // Nearly every length is a small whole number, which is far quicker to read.
    let number = number.parse::<u16>().map(f32::from).or_else(|_| number.parse::<f32>()).ok()?;
    let scale = match Name::new(unit).as_bytes() {
        b"" | b"px" => 1.0,
        b"pt" => 4.0 / 3.0,
        b"em" | b"lh" | b"cap" | b"ic" => em(),
        b"ex" | b"ch" => em() / 2.0,
        b"%" => em() / 100.0,
        b"rem" | b"pc" | b"rlh" | b"rex" | b"rch" => 16.0,
        b"q" => 0.95,
        b"mm" => 3.8,
        b"cm" => 38.0,
        b"in" => 96.0,
        [b'v', ..] | [b's' | b'l' | b'd', b'v', ..] | [b'c', b'q', ..] => 8.0,
        _ => return None,
    };
    Some(number * scale)
}

/// A custom property.
#[derive(Clone)]
pub struct Variable {
    name: Rc<str>,
    value: Rc<str>,
}

impl Variable {
    /// `None` if it is too long to be used.
    pub fn new(name: &str, value: &str) -> Option<Self> {
        (name.len() + value.len() < LONGEST_VALUE).then(|| Self { name: name.into(), value: value.into() })
    }
}

/// The custom properties in force: those of the whole page, and those of the open elements.
#[derive(Default)]
pub struct Variables {
    global: AHashMap<Rc<str>, Rc<str>>,
    local: Vec<Variable>,
}

impl Variables {
    pub fn define_for_page(&mut self, variables: &[Variable]) {
        let new = variables.iter().take(MOST_VARIABLES.saturating_sub(self.global.len())).cloned();
        self.global.extend(new.map(|variable| (variable.name, variable.value)));
    }

    #[inline]
    pub fn define(&mut self, variables: &[Variable]) {
        if !variables.is_empty() {
            self.local.extend(variables.iter().take(MOST_LOCAL - self.local.len()).cloned());
        }
    }

    /// What `leave` goes back to.
    pub fn scope(&self) -> usize {
        self.local.len()
    }

    pub fn leave(&mut self, scope: usize) {
        self.local.truncate(scope);
    }

    fn get(&self, name: &str) -> Option<&str> {
        let local = self.local.iter().rev().find(|own| *own.name == *name).map(|own| &own.value);
        local.or_else(|| self.global.get(name)).map(|value| &**value)
    }

    /// `None` if one is not defined, or is defined by itself.
    fn substitute(&self, value: &str, steps: &mut Steps) -> Option<String> {
        let mut value = value.to_owned();
        for _ in 0..MOST_SUBSTITUTIONS {
            let Some(at) = value.to_ascii_lowercase().find("var(") else { return Some(value) };
            let (inside, after) = until_closed(&value[at + 4..]);
            let (name, fallback) =
                inside.split_once(',').map_or((inside, None), |(n, f)| (n, Some(f.trim())));
            value = [&value[..at], self.get(name.trim()).or(fallback)?, after].concat();
            if value.len() > LONGEST_VALUE || !steps.take(8 + (value.len() + self.local.len()) / 4) {
                break;
            }
        }
        None
    }
}

/// A value with its variables put in and its arithmetic done, or `None` if the steps run out. `percent` is a
/// hundredth of what a percentage refers to, where that is known.
pub fn computed(
    value: &str,
    variables: &Variables,
    em: f32,
    percent: Option<f32>,
    steps: &mut Steps,
) -> Option<String> {
    let value = steps.take(8 + value.len() / 4).then(|| variables.substitute(value, steps))?;
    let value = value.unwrap_or_else(|| "unset".into()).to_ascii_lowercase();
    steps.take(value.len()).then(|| calculated(&value, em, percent))
}

fn calculated(value: &str, em: f32, percent: Option<f32>) -> String {
    let (mut out, mut rest) = (String::new(), value);
    while let Some(at) = first_function(rest) {
        let mut sum = Arithmetic { rest: &rest[at..], em, percent, unit: "" };
        let Some(number) = sum.factor().filter(|number| number.is_finite()) else { break };
        out += &format!("{}{number}{}", rest[..at].trim_end_matches("-webkit-"), sum.unit);
        rest = sum.rest;
    }
    out + rest
}

fn first_function(value: &str) -> Option<usize> {
    let names = ["calc", "min", "max", "clamp"];
    let start =
        |bracket: usize| names.iter().find_map(|name| value[..bracket].strip_suffix(name)).map(str::len);
    memchr::memchr_iter(b'(', value.as_bytes()).find_map(start)
}

struct Arithmetic<'a> {
    rest: &'a str,
    em: f32,
    percent: Option<f32>,
    /// Of the result.
    unit: &'static str,
}

impl Arithmetic<'_> {
    fn take(&mut self, sign: char) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> Option<f32> {
        let mut sum = self.product()?;
        loop {
            sum += match () {
                () if self.take('+') => self.product()?,
                () if self.take('-') => -self.product()?,
                () => return Some(sum),
            };
        }
    }

    fn product(&mut self) -> Option<f32> {
        let mut product = self.factor()?;
        loop {
            product *= match () {
                () if self.take('*') => self.factor()?,
                () if self.take('/') => self.factor()?.recip(),
                () => return Some(product),
            };
        }
    }

    /// The length of a value bounds the depth of brackets.
    fn factor(&mut self) -> Option<f32> {
        let text = self.rest.trim_start();
        let word;
        (word, self.rest) =
            text.split_at(text.find(|c: char| "()*/, \t\r\n".contains(c)).unwrap_or(text.len()));
        if !self.rest.starts_with('(') {
            return self.number(word);
        }
        self.take('(');
        let mut arguments = vec![self.sum()?];
        while self.take(',') {
            arguments.push(self.sum()?);
        }
        self.take(')');
        match (word, &arguments[..]) {
            ("" | "calc", &[only]) => Some(only),
            ("min", _) => arguments.into_iter().reduce(f32::min),
            ("max", _) => arguments.into_iter().reduce(f32::max),
            ("clamp", &[least, wished, most]) => Some(wished.min(most).max(least)),
            _ => None,
        }
    }

    fn number(&mut self, word: &str) -> Option<f32> {
        let number = length(word, self.em)?;
        if !word.ends_with(|c: char| c.is_ascii_digit()) {
            self.unit = "px";
        }
        // A share of a box or of the window is unknown, so nothing can be said of a sum that holds one.
        match word.strip_suffix('%') {
            _ if number == 0.0 => Some(0.0),
            Some(share) => Some(share.parse::<f32>().ok()? * self.percent?),
            None => (!word.contains('v')).then_some(number),
        }
    }
}
