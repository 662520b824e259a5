//! A font's own map from codes to Unicode (9.10.3).

use super::syntax::{OBJECT_SIZE, Object, Parser};
use crate::mail::budget::{Budget, Spent};
use std::collections::BTreeMap;

/// UTF-16 units that one glyph may stand for.
const UNITS: usize = 16;

/// By the first code of each range: its last code, and the first one's text. Ranges are never expanded.
#[derive(Default)]
pub struct CharacterMap(BTreeMap<u32, (u32, Vec<u16>)>);

pub fn code(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |code, &byte| (code << 8) | u32::from(byte))
}

impl CharacterMap {
    pub fn parse(data: &[u8], budget: &mut Budget) -> Result<Self, Spent> {
        let mut map = Self::default();
        let mut parser = Parser::new(data, 0);
        let mut operands = Vec::new();
        while let Some(operator) = parser.operation(&mut operands, budget)? {
            let before = map.0.len();
            match operator {
                b"endbfchar" => {
                    for [only, text] in operands.as_chunks().0 {
                        map.insert(code(only.bytes()), code(only.bytes()), text);
                    }
                }
                b"endbfrange" => {
                    for [first, last, text] in operands.as_chunks().0 {
                        let codes = code(first.bytes())..=code(last.bytes());
                        match text {
                            Object::Array(texts) => {
                                codes.zip(texts).for_each(|(at, text)| map.insert(at, at, text))
                            }
                            _ => map.insert(*codes.start(), *codes.end(), text),
                        }
                    }
                }
                _ => {}
            }
            budget.hold((map.0.len() - before) * (OBJECT_SIZE + 2 * UNITS))?;
        }
        Ok(map)
    }

    fn insert(&mut self, first: u32, last: u32, text: &Object) {
        let units: Vec<_> = text.bytes().chunks(2).take(UNITS).map(|pair| code(pair) as u16).collect();
        // Zero is what programs write for a glyph that they cannot name.
        if first != last || units != [0] {
            self.0.insert(first, (last, units));
        }
    }

    /// Appends the code's text, and says whether it has any.
    pub fn spell(&self, code: u32, text: &mut String) -> bool {
        let Some((first, (last, units))) = self.0.range(..=code).next_back() else { return false };
        let Some((end, start)) = units.split_last().filter(|_| code <= *last) else { return false };
        let units = start.iter().copied().chain([end.wrapping_add((code - first) as u16)]);
        text.extend(char::decode_utf16(units).flatten());
        true
    }
}
