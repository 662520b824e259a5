//! The letters and the width of each glyph of a font (9.6 and 9.7).

use super::cmap::CharacterMap;
use super::encoding;
use super::file::File;
use super::syntax::{OBJECT_COST, OBJECT_SIZE, Object};
use crate::mail::budget::{Budget, Spent};
use std::collections::BTreeMap;

/// The widths of A to Z and a to z in two of the standard fonts, which files need not state.
const HELVETICA: [u16; 52] = [
    667, 667, 722, 722, 667, 611, 778, 722, 278, 500, 667, 556, 833, 722, 778, 667, 778, 722, 667, 611, 722,
    667, 944, 667, 667, 611, 556, 556, 500, 556, 556, 278, 556, 556, 222, 222, 500, 222, 833, 556, 556, 556,
    556, 333, 500, 278, 556, 500, 722, 500, 500, 500,
];
const TIMES: [u16; 52] = [
    722, 667, 667, 722, 611, 556, 722, 722, 333, 389, 722, 611, 889, 722, 722, 556, 722, 667, 556, 611, 722,
    722, 944, 722, 722, 611, 444, 500, 444, 500, 444, 333, 500, 500, 278, 278, 500, 278, 778, 500, 500, 500,
    500, 333, 389, 278, 500, 500, 722, 500, 500, 444,
];

/// How to read a code that the font's own map lacks.
enum Codes {
    Bytes(Vec<String>),
    Unicode,
    GlyphNumbers,
}

pub struct Font {
    codes: Codes,
    map: CharacterMap,
    /// By the first code of each range: its last code, and their width.
    widths: BTreeMap<u32, (u32, f64)>,
    default_width: f64,
    /// Turns a width into a share of the font's size.
    scale: f64,
}

impl Font {
    pub fn load(file: &File, dictionary: &Object, budget: &mut Budget) -> Result<Self, Spent> {
        // For its table of codes, and the standard widths.
        budget.hold(256 * OBJECT_SIZE)?;
        let encoding = file.get(dictionary, "Encoding");
        let codes = if file.get(dictionary, "Subtype").bytes() != b"Type0" {
            Codes::Bytes(encoding::table(file, encoding, budget)?)
        } else if encoding.bytes().starts_with(b"Uni") {
            Codes::Unicode
        } else {
            Codes::GlyphNumbers
        };
        let map = CharacterMap::parse(&file.data(dictionary.get("ToUnicode"), budget)?, budget)?;
        let scale =
            file.get(dictionary, "FontMatrix").items().first().and_then(Object::number).unwrap_or(0.001);
        let mut font = Self { codes, map, widths: BTreeMap::new(), default_width: 500.0, scale };
        let widths = file.get(dictionary, "Widths");
        if let Some(descendant) = file.get(dictionary, "DescendantFonts").items().first() {
            font.set_composite_widths(file, descendant, budget)?;
        } else if widths.is_null() {
            font.set_standard_widths(file.get(dictionary, "BaseFont").bytes());
        } else {
            font.set_widths(file, file.get(dictionary, "FirstChar"), widths.items(), budget)?;
        }
        Ok(font)
    }

    fn set_widths(
        &mut self,
        file: &File,
        first: &Object,
        widths: &[Object],
        budget: &mut Budget,
    ) -> Result<(), Spent> {
        budget.spend(widths.len() * OBJECT_COST)?;
        budget.hold(widths.len() * OBJECT_SIZE / 2)?;
        for (code, width) in (first.number().unwrap_or(0.0) as u32..=u32::MAX).zip(widths) {
            self.widths.insert(code, (code, file.resolve(width).number().unwrap_or(0.0)));
        }
        Ok(())
    }

    fn set_composite_widths(
        &mut self,
        file: &File,
        descendant: &Object,
        budget: &mut Budget,
    ) -> Result<(), Spent> {
        self.default_width = file.get(descendant, "DW").number().unwrap_or(1000.0);
        let items = file.get(descendant, "W").items();
        budget.spend(items.len() * OBJECT_COST)?;
        budget.hold(items.len() * OBJECT_SIZE / 2)?;
        let mut items = items.iter().map(|item| file.resolve(item));
        while let (Some(first), Some(second)) = (items.next(), items.next()) {
            if let (Some(first), Some(last)) = (first.number(), second.number()) {
                let width = items.next().and_then(Object::number).unwrap_or(0.0);
                self.widths.insert(first as u32, (last as u32, width));
            } else {
                self.set_widths(file, first, second.items(), budget)?;
            }
        }
        Ok(())
    }

    fn set_standard_widths(&mut self, name: &[u8]) {
        if name.starts_with(b"Courier") {
            self.default_width = 600.0;
            return;
        }
        let letters = if name.starts_with(b"Times") { TIMES } else { HELVETICA };
        let letters = (b'A'..=b'Z').chain(b'a'..=b'z').zip(letters);
        for (code, width) in letters.chain(b" !,./:;".map(|narrow| (narrow, 278))) {
            self.widths.insert(code.into(), (code.into(), width.into()));
        }
    }

    pub fn code_length(&self) -> usize {
        if matches!(self.codes, Codes::Bytes(_)) { 1 } else { 2 }
    }

    /// As a share of the font's size.
    pub fn width(&self, code: u32) -> f64 {
        let range = self.widths.range(..=code).next_back().filter(|(_, (last, _))| code <= *last);
        range.map_or(self.default_width, |(_, (_, width))| *width) * self.scale
    }

    /// Appends the glyph's letters, if they are known.
    pub fn spell(&self, code: u32, text: &mut String) {
        if self.map.spell(code, text) {
            return;
        }
        match &self.codes {
            Codes::Bytes(table) => text.extend(table.get(code as usize).map(String::as_str)),
            Codes::Unicode => text.extend(char::from_u32(code)),
            Codes::GlyphNumbers => {}
        }
    }
}
