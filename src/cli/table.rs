//! Reads an `id, item` table as sets.

use crate::error::{Error, Result, cannot};
use crate::mail::charset;
use crate::sketch::hash::Key;
use std::io::Read;
use std::path::Path;

const DELIMITERS: [u8; 3] = [b'\t', b';', b','];
/// The last word of a column's name, in the tables that people have.
const COLUMN_WORDS: [&str; 14] = [
    "id", "item", "user", "set", "key", "name", "element", "member", "value", "film", "movie", "product",
    "tag", "title",
];

pub struct Set {
    pub id: String,
    pub elements: Vec<u32>,
}

/// The sets in order of first appearance. Columns after the second are ignored.
pub fn read(path: &Path, has_header: Option<bool>) -> Result<Vec<Set>> {
    let read = if path == Path::new("-") {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
    } else {
        std::fs::read(path)
    };
    let bytes = read.map_err(cannot("read", path))?;
    parse(&charset::decode_file(&bytes), has_header).map_err(|error| error.at(path))
}

fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = csv::StringRecord> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    // Reading valid text from memory cannot fail.
    reader.into_records().flatten().filter(|row| row.iter().any(|cell| !cell.trim().is_empty()))
}

fn parse(text: &str, has_header: Option<bool>) -> Result<Vec<Set>> {
    // Spreadsheets may name the delimiter on a line of its own.
    let text = text.strip_prefix("sep=").and_then(|rest| rest.get(1..)).unwrap_or(text);
    let split_rows = |&delimiter: &u8| rows(text, delimiter).take(100).filter(|row| row.len() > 1).count();
    let delimiter = DELIMITERS.into_iter().rev().max_by_key(split_rows).unwrap_or(b',');
    let opening: Vec<_> = rows(text, delimiter).take(20).collect();
    let skipped = has_header.unwrap_or_else(|| starts_with_header(&opening));
    let (mut sets, mut places) = (Vec::<Set>::new(), ahash::AHashMap::new());
    for row in rows(text, delimiter).skip(skipped.into()) {
        let (Some(id), Some(item)) = (row.get(0).map(str::trim), row.get(1).map(str::trim)) else {
            let line = row.position().map_or(0, csv::Position::line);
            return Err(Error::invalid(format!(
                "line {line} is not an id and an item with a tab, comma or semicolon between"
            )));
        };
        if !item.is_empty() {
            let place = *places.entry(Key::of(id.as_bytes())).or_insert(sets.len());
            sets.extend((place == sets.len()).then(|| Set { id: id.into(), elements: Vec::new() }));
            sets[place].elements.push(Key::of(item.as_bytes()).high());
        }
    }
    Ok(sets)
}

/// A wrong guess is cheap: a header taken for data is a set of one element that matches nothing.
fn starts_with_header(rows: &[csv::StringRecord]) -> bool {
    let Some((first, rest)) = rows.split_first().filter(|(_, rest)| !rest.is_empty()) else { return false };
    let is_number = |row: &csv::StringRecord, column| {
        row.get(column).is_some_and(|cell| cell.trim().parse::<f64>().is_ok())
    };
    let is_name = |cell: &str| {
        COLUMN_WORDS.iter().any(|word| cell.trim().to_lowercase().trim_end_matches('s').ends_with(word))
    };
    let stands_out = |column| !is_number(first, column) && rest.iter().all(|row| is_number(row, column));
    rest.iter().all(|row| row.get(0) != first.get(0))
        && (stands_out(0) || stands_out(1) || first.iter().take(2).all(is_name))
}

#[cfg(test)]
mod tests {
    fn shape(text: &str) -> Vec<(String, usize)> {
        super::parse(text, None).unwrap().into_iter().map(|set| (set.id, set.elements.len())).collect()
    }

    #[test]
    fn delimiters_and_headers_are_recognised() {
        for text in [
            "a\t1\na\t2\nb\t1\n",
            "who,what\r\na,1\r\n\r\nb, 1\r\na,2",
            "user_id;film\na;x,y\na;z\nb;x,y\n",
            "\"a\",\"x;y\",5\na,z,4\nb,z,3\n",
        ] {
            assert_eq!(shape(text), [("a".into(), 2), ("b".into(), 1)], "{text}");
        }
        assert!(super::parse("a,1\nb\n", None).is_err_and(|error| error.to_string().contains("line 2")));
    }
}
