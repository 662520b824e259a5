//! Follows the operators that draw a page's text (9.3 and 9.4).
//!
//! Many files draw no spaces, and many place each glyph by itself. So a word ends wherever a glyph does not
//! start about where the last one ended.

use super::cmap;
use super::file::{File, Page};
use super::font::Font;
use super::syntax::{OBJECT_COST, Object, Parser, is_space};
use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;
use crate::mail::limits::{self, Limit};
use ahash::AHashMap;
use std::borrow::Cow;
use std::rc::Rc;

/// Forms inside each other.
const FORMS: usize = 16;
/// Of a link, or of the text that stands for a glyph.
const LONGEST_STRING: usize = 4096;
const SAVED_STATES: usize = 1024;
/// The least gap between words, as a share of the font's size. Kerning stays below it.
const WORD_GAP: f64 = 0.15;

#[derive(Clone, Copy)]
struct Matrix([f64; 6]);

impl Default for Matrix {
    fn default() -> Self {
        Self::shift(0.0, 0.0)
    }
}

impl Matrix {
    fn shift(x: f64, y: f64) -> Self {
        Self([1.0, 0.0, 0.0, 1.0, x, y])
    }

    fn of(numbers: &[Object]) -> Self {
        let six = numbers.last_chunk::<6>();
        six.map_or(Self::default(), |six| Self(six.each_ref().map(|number| number.number().unwrap_or(0.0))))
    }

    fn then(self, Self([g, h, i, j, k, l]): Self) -> Self {
        let [a, b, c, d, e, f] = self.0;
        Self([
            a * g + b * i,
            a * h + b * j,
            c * g + d * i,
            c * h + d * j,
            e * g + f * i + k,
            e * h + f * j + l,
        ])
    }
}

/// What `q` saves.
#[derive(Clone, Default)]
struct State {
    to_page: Matrix,
    font: Option<Rc<Font>>,
    size: f64,
    letter_spacing: f64,
    word_spacing: f64,
    stretch: f64,
    leading: f64,
    is_invisible: bool,
}

pub struct Reader<'a> {
    file: &'a File<'a>,
    budget: &'a mut Budget,
    content: &'a mut Content,
    fonts: AHashMap<*const Object, Rc<Font>>,
    open_forms: Vec<*const Object>,
    state: State,
    line: Matrix,
    pen: Matrix,
    /// Where on the page the last glyph ended.
    last_end: Option<(f64, f64)>,
    /// The letters of a glyph that its font cannot spell, such as a ligature (14.9.4).
    actual_text: String,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a File<'a>, budget: &'a mut Budget, content: &'a mut Content) -> Self {
        Self {
            file,
            budget,
            content,
            fonts: AHashMap::new(),
            open_forms: Vec::new(),
            state: State::default(),
            line: Matrix::default(),
            pen: Matrix::default(),
            last_end: None,
            actual_text: String::new(),
        }
    }

    pub fn read(&mut self, page: Page<'a>) -> Result<(), Spent> {
        for annotation in self.file.get(page.dictionary, "Annots").items() {
            let target = self.file.get(self.file.get(annotation, "A"), "URI").bytes();
            self.budget.spend(OBJECT_COST + target.len())?;
            if !target.is_empty() {
                self.content.link(&text_string(target));
            }
        }
        let mut data = Cow::<[u8]>::default();
        for stream in self.file.get(page.dictionary, "Contents").items() {
            let more = self.file.data(stream, self.budget)?;
            if data.is_empty() {
                data = more;
            } else if self.budget.hold(more.len() + 1).is_ok() {
                data.to_mut().extend(b"\n".iter().chain(&*more));
            } else {
                self.budget.cut_if(true);
                break;
            }
        }
        self.state = State { stretch: 1.0, ..State::default() };
        self.last_end = None;
        let outcome = self.draw(&data, page.resources);
        if self.last_end.is_some() {
            self.content.break_word();
        }
        outcome
    }

    fn draw(&mut self, data: &[u8], resources: &'a Object) -> Result<(), Spent> {
        let mut parser = Parser::new(data, 0);
        let mut operands = Vec::new();
        let mut saved = Vec::new();
        while let Some(operator) = parser.operation(&mut operands, self.budget)? {
            match (operator, operands.as_slice()) {
                _ if self.content.limits.contains(&Limit::Text) => break,
                (b"q", _) if saved.len() < SAVED_STATES => saved.push(self.state.clone()),
                (b"Q", _) => self.state = saved.pop().unwrap_or_else(|| self.state.clone()),
                (b"cm", numbers) => self.state.to_page = Matrix::of(numbers).then(self.state.to_page),
                (b"Do", [.., name]) => self.draw_form(name, resources)?,
                (b"Tf", [.., name, Object::Number(size)]) => self.set_font(name, *size, resources)?,
                (b"BDC", [.., tags]) => self.actual_text = text_string(tags.get("ActualText").bytes()),
                (b"EMC", _) => self.actual_text.clear(),
                (b"ID", _) => {
                    let length = inline_image_length(parser.rest());
                    self.budget.spend(length)?;
                    parser.at += length;
                }
                _ => self.follow_text_operator(operator, &operands)?,
            }
        }
        Ok(())
    }

    fn follow_text_operator(&mut self, operator: &[u8], operands: &[Object]) -> Result<(), Spent> {
        use Object::Number;
        match (operator, operands) {
            (b"BT" | b"Tm", numbers) => {
                self.line = Matrix::of(numbers);
                self.pen = self.line;
            }
            (b"Tc", &[.., Number(spacing)]) => self.state.letter_spacing = spacing,
            (b"Tw", &[.., Number(spacing)]) => self.state.word_spacing = spacing,
            (b"Tz", &[.., Number(percent)]) => self.state.stretch = percent / 100.0,
            (b"TL", &[.., Number(leading)]) => self.state.leading = leading,
            (b"Tr", &[.., Number(mode)]) => self.state.is_invisible = matches!(mode as u8, 3 | 7),
            (b"Td", &[.., Number(x), Number(y)]) => self.start_line(x, y),
            (b"TD", &[.., Number(x), Number(y)]) => {
                self.state.leading = -y;
                self.start_line(x, y);
            }
            (b"T*", _) => self.start_line(0.0, -self.state.leading),
            (b"'" | b"\"", [spacings @ .., string]) => {
                if let [Number(word), Number(letter)] = *spacings {
                    self.state.word_spacing = word;
                    self.state.letter_spacing = letter;
                }
                self.start_line(0.0, -self.state.leading);
                self.show(string.bytes())?;
            }
            (b"Tj" | b"TJ", [.., shown]) => {
                for item in shown.items() {
                    match item {
                        Number(kerning) => self.advance(-kerning / 1000.0 * self.state.size),
                        _ => self.show(item.bytes())?,
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn draw_form(&mut self, name: &Object, resources: &'a Object) -> Result<(), Spent> {
        let file = self.file;
        let form = file.get(file.get(resources, "XObject"), name.bytes());
        if file.get(form, "Subtype").bytes() != b"Form"
            || self.open_forms.contains(&std::ptr::from_ref(form))
            || self.budget.cut_if(self.open_forms.len() >= FORMS)
        {
            return Ok(());
        }
        let data = file.data(form, self.budget)?;
        let own = file.get(form, "Resources");
        let outer = self.state.clone();
        self.state.to_page = Matrix::of(file.get(form, "Matrix").items()).then(outer.to_page);
        self.open_forms.push(form);
        self.draw(&data, if own.is_null() { resources } else { own })?;
        self.open_forms.pop();
        self.state = outer;
        Ok(())
    }

    fn set_font(&mut self, name: &Object, size: f64, resources: &'a Object) -> Result<(), Spent> {
        let dictionary = self.file.get(self.file.get(resources, "Font"), name.bytes());
        let key = std::ptr::from_ref(dictionary);
        if !self.fonts.contains_key(&key) {
            self.fonts.insert(key, Rc::new(Font::load(self.file, dictionary, self.budget)?));
        }
        self.state.font = self.fonts.get(&key).cloned();
        self.state.size = size;
        Ok(())
    }

    fn start_line(&mut self, x: f64, y: f64) {
        self.line = Matrix::shift(x, y).then(self.line);
        self.pen = self.line;
    }

    fn advance(&mut self, distance: f64) {
        self.pen = Matrix::shift(distance * self.state.stretch, 0.0).then(self.pen);
    }

    fn continues_word(&self) -> bool {
        let Some((last_x, last_y)) = self.last_end else { return false };
        let [a, b, c, d, x, y] = self.pen.then(self.state.to_page).0;
        // The step from the last glyph, in this font's directions and size.
        let unit = (a * d - b * c) * self.state.size;
        let along = ((x - last_x) * d - (y - last_y) * c) / unit / self.state.stretch;
        let across = ((y - last_y) * a - (x - last_x) * b) / unit;
        (-1.0..WORD_GAP).contains(&along) && across.abs() < 0.5
    }

    fn show(&mut self, string: &[u8]) -> Result<(), Spent> {
        let Some(font) = self.state.font.clone() else { return Ok(()) };
        self.budget.spend(string.len() * OBJECT_COST)?;
        let continues_word = self.continues_word();
        let mut text = String::new();
        for bytes in string.chunks_exact(font.code_length()) {
            let code = cmap::code(bytes);
            let before = text.len();
            font.spell(code, &mut text);
            if text.len() == before {
                text += &std::mem::take(&mut self.actual_text);
            }
            self.budget.spend(text.len() - before)?;
            if self.budget.cut_if(text.len() > limits::VISIBLE_TEXT) {
                break;
            }
            let word_spacing = if bytes == b" " { self.state.word_spacing } else { 0.0 };
            self.advance(font.width(code) * self.state.size + self.state.letter_spacing + word_spacing);
        }
        if self.state.is_invisible || string.is_empty() {
            return Ok(());
        }
        text.retain(|c| c.is_whitespace() || !c.is_control());
        if !continues_word && !self.content.text.is_empty() {
            self.content.break_word();
        }
        self.content.show(&text);
        let [.., x, y] = self.pen.then(self.state.to_page).0;
        self.last_end = Some((x, y));
        Ok(())
    }
}

/// The data ends at an `EI` that stands alone (8.9.7).
fn inline_image_length(data: &[u8]) -> usize {
    let is_end = |four: &[u8]| matches!(*four, [before, b'E', b'I', after] if (is_space(before) || before == b'>') && is_space(after));
    data.windows(4).position(is_end).map_or(data.len(), |at| at + 3)
}

/// A string outside any font (7.9.2.2).
fn text_string(bytes: &[u8]) -> String {
    encoding_rs::WINDOWS_1252.decode(&bytes[..bytes.len().min(LONGEST_STRING)]).0.into_owned()
}
