//! A regular expression that knows Unicode, and searches in linear time.
//!
//! The regex crates are built without their Unicode tables (see `build/unicode.rs`). So every part of a pattern
//! that needs them is first spelled out as a plain class: `(?i)é` becomes `[éÉ]`, and `\d` a list of ranges.

use super::{perl, unicode};
use crate::error::{Error, Result};
use regex_automata::meta::{Config, Regex};
use regex_automata::nfa::thompson::WhichCaptures;
use regex_syntax::ast::{self, Ast, ClassBracketed, ClassSet, ClassSetItem, Flag, FlagsItemKind, Span};
use regex_syntax::hir::Hir;
use regex_syntax::hir::translate::TranslatorBuilder;

/// The memory for one compiled pattern. The time of a search grows with this times the length of the text.
const LARGEST: usize = 4 << 20;

#[derive(Debug)]
pub struct Pattern(Regex);

impl Pattern {
    /// `^` and `$` match at each line.
    pub fn new(source: &str) -> Result<Self> {
        let parsed = ast::parse::Parser::new().parse(source);
        let mut ast = parsed.map_err(|error| Error::invalid(error.kind().to_string()).caused_by(error))?;
        spell_out(&mut ast, &mut Case::Exact)?;
        let hir = TranslatorBuilder::new().multi_line(true).build().translate(source, &ast);
        let hir = hir.map_err(|error| Error::invalid(error.kind().to_string()).caused_by(error))?;
        Self::compile(&hir, Config::new())
    }

    /// As SpamAssassin reads it: Perl's syntax, on the bytes of UTF-8.
    pub fn perl(source: &str) -> Result<Self> {
        let perl::Respelled { source, has_line_start } = perl::respell(source)?;
        let parsed = ast::parse::Parser::new().parse(&source);
        let ast = parsed.map_err(|error| Error::invalid(error.kind().to_string()).caused_by(error))?;
        let hir = TranslatorBuilder::new().unicode(false).utf8(false).build().translate(&source, &ast);
        let hir = hir.map_err(|error| Error::invalid(error.kind().to_string()).caused_by(error))?;
        if has_line_start && hir.properties().minimum_len() == Some(0) {
            return Err(Error::invalid(
                "under the flag m, a `^` that needs no text after it has no counterpart here",
            ));
        }
        Self::compile(&hir, Config::new().utf8_empty(false))
    }

    fn compile(hir: &Hir, config: Config) -> Result<Self> {
        let config = config.nfa_size_limit(Some(LARGEST)).which_captures(WhichCaptures::Implicit);
        let regex = Regex::builder().configure(config).build_from_hir(hir);
        regex.map(Self).map_err(|error| Error::invalid("it is too large; repeat less").caused_by(error))
    }

    pub fn is_in(&self, text: &str) -> bool {
        self.0.is_match(text)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Case {
    Exact,
    Any,
}

/// A flag holds to the end of its group. The parser has limited the depth.
fn spell_out(ast: &mut Ast, case: &mut Case) -> Result<()> {
    let span = *ast.span();
    let mut class = match ast {
        Ast::Flags(set) => return take_flags(&mut set.flags, case),
        Ast::Group(group) => {
            let mut inner = *case;
            if let ast::GroupKind::NonCapturing(flags) = &mut group.kind {
                take_flags(flags, &mut inner)?;
            }
            return spell_out(&mut group.ast, &mut inner);
        }
        Ast::Repetition(repetition) => return spell_out(&mut repetition.ast, case),
        Ast::Alternation(list) => return list.asts.iter_mut().try_for_each(|ast| spell_out(ast, case)),
        Ast::Concat(list) => return list.asts.iter_mut().try_for_each(|ast| spell_out(ast, case)),
        Ast::ClassBracketed(class) => return spell_out_set(&mut class.kind, *case),
        Ast::Literal(literal) if *case == Case::Any => ClassSetItem::Literal((**literal).clone()),
        Ast::ClassPerl(class) => ClassSetItem::Perl((**class).clone()),
        Ast::ClassUnicode(class) => ClassSetItem::Unicode((**class).clone()),
        Ast::Empty(_) | Ast::Literal(_) | Ast::Dot(_) | Ast::Assertion(_) => return Ok(()),
    };
    spell_out_item(&mut class, *case)?;
    *ast = Ast::class_bracketed(ClassBracketed { span, negated: false, kind: ClassSet::Item(class) });
    Ok(())
}

/// Removes the flag `i`, which the translator could not obey.
fn take_flags(flags: &mut ast::Flags, case: &mut Case) -> Result<()> {
    if flags.flag_state(Flag::Unicode) == Some(false) {
        return Err(Error::invalid("a rule sees decoded text, so Unicode cannot be turned off"));
    }
    if let Some(is_set) = flags.flag_state(Flag::CaseInsensitive) {
        *case = if is_set { Case::Any } else { Case::Exact };
    }
    flags.items.retain(|item| item.kind != FlagsItemKind::Flag(Flag::CaseInsensitive));
    Ok(())
}

fn spell_out_set(set: &mut ClassSet, case: Case) -> Result<()> {
    match set {
        ClassSet::Item(item) => spell_out_item(item, case),
        ClassSet::BinaryOp(both) => {
            spell_out_set(&mut both.lhs, case).and(spell_out_set(&mut both.rhs, case))
        }
    }
}

fn spell_out_item(item: &mut ClassSetItem, case: Case) -> Result<()> {
    let span = *item.span();
    let (ranges, negated): (&[(char, char)], _) = match item {
        ClassSetItem::Bracketed(class) => return spell_out_set(&mut class.kind, case),
        ClassSetItem::Union(all) => {
            return all.items.iter_mut().try_for_each(|item| spell_out_item(item, case));
        }
        ClassSetItem::Literal(literal) => (&[(literal.c, literal.c)], false),
        ClassSetItem::Range(range) => (&[(range.start.c, range.end.c)], false),
        ClassSetItem::Ascii(class) => match class.kind {
            ast::ClassAsciiKind::Lower => (&[('a', 'z')], class.negated),
            ast::ClassAsciiKind::Upper => (&[('A', 'Z')], class.negated),
            _ => return Ok(()),
        },
        ClassSetItem::Perl(class) => match class.kind {
            ast::ClassPerlKind::Digit => (named(r"\d")?, class.negated),
            ast::ClassPerlKind::Space => (named(r"\s")?, class.negated),
            ast::ClassPerlKind::Word => (named(r"\w")?, class.negated),
        },
        ClassSetItem::Unicode(class) => match &class.kind {
            ast::ClassUnicodeKind::OneLetter(letter) => (named(&letter.to_string())?, class.negated),
            ast::ClassUnicodeKind::Named(name) | ast::ClassUnicodeKind::NamedValue { value: name, .. } => {
                (named(name)?, class.is_negated())
            }
        },
        ClassSetItem::Empty(_) => return Ok(()),
    };
    let folded = ranges.iter().filter(|_| case == Case::Any).flat_map(|&(first, last)| {
        let lies_outside =
            move |other: &char| !ranges.iter().any(|range| (range.0..=range.1).contains(other));
        unicode::other_cases(first..=last).filter(lies_outside).map(|other| (other, other))
    });
    let items = ranges.iter().copied().chain(folded).map(|range| range_item(span, range)).collect();
    let kind = ClassSet::union(ast::ClassSetUnion { span, items });
    *item = ClassSetItem::Bracketed(Box::new(ClassBracketed { span, negated, kind }));
    Ok(())
}

fn named(name: &str) -> Result<&'static [(char, char)]> {
    unicode::class(name).ok_or_else(|| {
        Error::invalid(format!("the class {name:?} is unknown; name a category such as Lu, or a script"))
    })
}

fn range_item(span: Span, (first, last): (char, char)) -> ClassSetItem {
    let [start, end] = [first, last].map(|c| ast::Literal { span, kind: ast::LiteralKind::Verbatim, c });
    ClassSetItem::Range(ast::ClassSetRange { span, start, end })
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    #[test]
    fn cases_classes_and_word_boundaries_know_unicode() {
        for (pattern, found, missed) in [
            ("(?i)prix réduit", "PRIX RÉDUIT", "prix reduit"),
            ("(?i)οδός", "ΟΔΌΣ", "ΟΔΟΣ"),
            ("a(?i:é)b", "aÉb", "aÉB"),
            ("((?i)a|é)b(?i)c(?-i)d", "ÉbCd", "ÉbCD"),
            ("(?i)^[^а-я]+$", "abc", "ЖУК"),
            ("(?i)^[[:upper:]&&[^k]]$", "a", "K"),
            (r"^\w+\s\d$", "Größe\u{a0}٣", "Größe-3"),
            (r"^[\W\d]+$", "— 3", "é"),
            (r"\bcafé\b", "un café noir", "cafés"),
            (r"\p{Cyrillic}\PL\p{sc=Greek}", "ж-λ", "жaλ"),
            (r"^\p{Lu}$", "É", "é"),
            ("^b$", "a\nb\nc", "abc"),
        ] {
            let pattern = Pattern::new(pattern).unwrap();
            assert!(pattern.is_in(found) && !pattern.is_in(missed), "{found} {missed}");
        }
    }

    #[test]
    fn what_cannot_be_searched_in_linear_time_is_refused() {
        for pattern in ["(a", r"(a)\1", "a(?=b)", r"\p{Klingon}", r"(?-u)a", r"(\w{100}){100}"] {
            assert!(Pattern::new(pattern).is_err(), "{pattern}");
        }
    }
}
