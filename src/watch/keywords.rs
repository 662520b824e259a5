//! Dovecot writes a keyword as a small letter in a file's name, and each folder has its own list of what they mean.

use std::path::Path;

type Letters = Vec<(u8, String)>;

pub struct Keywords {
    from: Letters,
    to: Letters,
}

fn letters_of(folder: &Path) -> Letters {
    let list = std::fs::read_to_string(folder.join("dovecot-keywords")).unwrap_or_default();
    let entry = |line: &str| {
        let (number, name) = line.split_once(' ')?;
        Some((b'a' + number.parse().ok().filter(|&number: &u8| number < 26)?, name.to_owned()))
    };
    list.lines().filter_map(entry).collect()
}

impl Keywords {
    pub fn between(from: &Path, to: &Path) -> Self {
        Self { from: letters_of(from), to: letters_of(to) }
    }

    /// The flags of a name, for the new folder. A keyword that is unknown there keeps its letter unless that would
    /// mean another: only Dovecot may add to the list.
    pub fn carried_over(&self, info: &[u8]) -> Vec<u8> {
        let carry = |&letter: &u8| {
            let name = self.from.iter().find(|(known, _)| *known == letter).map(|(_, name)| name);
            let same = self.to.iter().find(|(_, other)| Some(other) == name).map(|(letter, _)| *letter);
            same.or_else(|| self.to.iter().all(|(taken, _)| *taken != letter).then_some(letter))
        };
        info.iter().filter_map(carry).collect()
    }
}
