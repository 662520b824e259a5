//! Changes the text of a settings file in place, so that its comments and its order stay.

use crate::error::{Error, Result};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

#[derive(Clone, Copy)]
pub enum Section {
    /// Above the first table.
    Top,
    /// The `[[account]]` with this index.
    Account(usize),
}

pub struct SettingsText(pub String);

impl SettingsText {
    pub fn add_account(&mut self, mailbox: &str) -> Result<Section> {
        let count = self.table()?.get("account").and_then(Value::as_array).map_or(0, Vec::len);
        let gap = match self.0.as_str() {
            "" => "",
            text if text.ends_with('\n') => "\n",
            _ => "\n\n",
        };
        let added = Self(format!("{}{gap}[[account]]\nmailbox = {}\n", self.0, quoted(mailbox)));
        added.table().map_err(|_| unusual("mailbox", &mailbox.into()))?;
        *self = added;
        Ok(Section::Account(count))
    }

    /// The result is read back, so that a layout which was not foreseen cannot change another setting.
    pub fn set(&mut self, section: Section, key: &str, value: &Value) -> Result<()> {
        let mut expected = self.table()?;
        let table = match section {
            Section::Top => Some(&mut expected),
            Section::Account(index) => {
                expected.get_mut("account").and_then(|all| all.get_mut(index)?.as_table_mut())
            }
        };
        if table.and_then(|table| table.insert(key.into(), value.clone())).as_ref() == Some(value) {
            return Ok(());
        }
        let edited = self
            .edited(section, key, value)
            .filter(|edited| edited.table().is_ok_and(|table| table == expected));
        *self = edited.ok_or_else(|| unusual(key, value))?;
        Ok(())
    }

    fn table(&self) -> Result<Table> {
        self.0.parse().map_err(|error: toml::de::Error| Error::invalid(error.message()))
    }

    fn edited(&self, section: Section, key: &str, value: &Value) -> Option<Self> {
        let document = DeTable::parse(&self.0).ok()?.into_inner();
        let table = match section {
            Section::Top => &document,
            Section::Account(index) => {
                document.get("account")?.get_ref().as_array()?.get(index)?.get_ref().as_table()?
            }
        };
        let mut text = self.0.clone();
        if let Some(old) = table.get(key) {
            text.replace_range(old.span(), &written(value));
            return Some(Self(text));
        }
        let has_header = |value: &DeValue| {
            value.is_table()
                || value.as_array().is_some_and(|items| items.iter().any(|item| item.get_ref().is_table()))
        };
        let last_value =
            table.values().filter(|value| !has_header(value.get_ref())).map(|value| value.span().end).max();
        let line = format!("{key} = {}\n", written(value));
        match last_value.map(|end| text[end..].find('\n').map(|length| end + length + 1)) {
            Some(Some(next_line)) => text.insert_str(next_line, &line),
            Some(None) => text += &format!("\n{line}"),
            None => text.insert_str(0, &if text.is_empty() { line } else { line + "\n" }),
        }
        Some(Self(text))
    }
}

fn unusual(key: &str, value: &Value) -> Error {
    Error::invalid(format!(
        "cannot add `{key} = {}` to settings in this layout; start each account with a line [[account]]",
        written(value)
    ))
}

/// A setting's value in TOML. No setting is a date or a table.
pub fn written(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => number.to_string(),
        Value::Boolean(truth) => truth.to_string(),
        Value::Array(items) => format!("[{}]", items.iter().map(written).collect::<Vec<_>>().join(", ")),
        Value::Datetime(_) | Value::Table(_) => String::new(),
    }
}

/// A TOML string, in single quotes where it can be, so that a pattern keeps its backslashes.
pub fn quoted(text: &str) -> String {
    if !text.contains(|c: char| c == '\'' || c.is_control()) {
        return format!("'{text}'");
    }
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.into(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::{Section, SettingsText};

    #[test]
    fn all_else_stays_as_it_was() {
        let mut text = SettingsText(
            "# Mine.\ncutoff = 6 # careful\n\n# Work.\n[[account]]\nmailbox = 'a' # old\n[scores]\nSPF_FAIL = 1".into(),
        );
        let added = text.add_account("it's").unwrap();
        text.set(added, "sort", &vec!["News"].into()).unwrap();
        text.set(Section::Account(0), "mailbox", &"b".into()).unwrap();
        text.set(Section::Account(0), "oauth2", &true.into()).unwrap();
        text.set(Section::Top, "authserv-id", &"mx.example".into()).unwrap();
        assert_eq!(
            text.0,
            "# Mine.\ncutoff = 6 # careful\nauthserv-id = 'mx.example'\n\n# Work.\n[[account]]\nmailbox = 'b' # old\n\
             oauth2 = true\n[scores]\nSPF_FAIL = 1\n\n[[account]]\nmailbox = \"it's\"\nsort = ['News']\n"
        );
    }

    #[test]
    fn accounts_in_one_line_are_left_alone() {
        let mut text = SettingsText("account = [{ mailbox = 'a' }]\n".into());
        assert!(
            text.add_account("b").is_err() && text.set(Section::Account(0), "oauth2", &true.into()).is_err()
        );
        assert_eq!(text.0, "account = [{ mailbox = 'a' }]\n");
    }
}
