//! Perl's patterns as SpamAssassin runs them, on bytes and with ASCII classes, in the syntax of `regex-syntax`.
//!
//! Whatever is not known to mean the same in both is refused.

use crate::error::{Error, Result};

pub struct Respelled {
    pub source: String,
    /// It has a `^` under the flag `m`. Perl's does not match after the last line end, and ours does.
    pub has_line_start: bool,
}

/// The flags that the pattern starts with. Perl's `m` and `x` have no exact counterpart, so they are applied here.
#[derive(Default)]
struct Flags {
    is_multi_line: bool,
    is_spaced: bool,
}

enum Token {
    Open(String),
    Or,
    Close,
    /// `$` or `\Z`: the end, or just before a line end that comes last.
    End,
    Repeat(String),
    Atom(String),
}

fn refuse<T>(what: &str) -> Result<T> {
    Err(Error::invalid(format!("{what} has no counterpart here")))
}

pub fn respell(pattern: &str) -> Result<Respelled> {
    let leading = pattern.strip_prefix("(?").and_then(|rest| rest.split_once(')'));
    let (letters, mut rest) =
        leading.filter(|(letters, _)| letters.chars().all(|c| "imsx".contains(c))).unwrap_or(("", pattern));
    let flags = Flags { is_multi_line: letters.contains('m'), is_spaced: letters.contains('x') };
    let mut tokens = Vec::new();
    while let Some(c) = take_char(&mut rest) {
        match c {
            '#' if flags.is_spaced => rest = rest.split_once('\n').map_or("", |(_, next_line)| next_line),
            _ if flags.is_spaced && c.is_ascii_whitespace() => {}
            _ => tokens.push(token(c, &mut rest, &flags)?),
        }
    }
    let mut source: String =
        "ims".chars().filter(|&c| letters.contains(c)).map(|c| format!("(?{c})")).collect();
    for (place, token) in tokens.iter().enumerate() {
        source += match (token, tokens.get(place + 1)) {
            (Token::Repeat(_), Some(Token::Repeat(next))) if next != "?" => {
                return refuse("a possessive repeat");
            }
            (Token::Open(text) | Token::Repeat(text) | Token::Atom(text), _) => text,
            (Token::Or, _) => "|",
            (Token::Close, _) => ")",
            // This takes the line end that Perl only looks at, which is the same if nothing has to match after it.
            (Token::End, _) if is_last(&tokens[place + 1..]) => r"\n?\z",
            (Token::End, _) => return refuse("a `$` with more of the pattern after it"),
        };
    }
    let has_start = tokens.iter().any(|token| matches!(token, Token::Atom(text) if text == "^"));
    Ok(Respelled { source, has_line_start: flags.is_multi_line && has_start })
}

fn take_char(rest: &mut &str) -> Option<char> {
    let c = rest.chars().next()?;
    *rest = &rest[c.len_utf8()..];
    Some(c)
}

fn take_while<'a>(rest: &mut &'a str, most: usize, fits: impl Fn(u8) -> bool) -> &'a str {
    let taken;
    (taken, *rest) =
        rest.split_at(rest.bytes().take(most).take_while(|&byte| byte.is_ascii() && fits(byte)).count());
    taken
}

/// Whether only the ends of groups and other alternatives follow.
fn is_last(following: &[Token]) -> bool {
    // While another alternative is passed over, the number of groups that are open within it.
    let mut passing: Option<usize> = None;
    following.iter().all(|token| {
        passing = match (token, passing) {
            (Token::Or, None) => Some(0),
            (Token::Close, depth) => depth.and_then(|depth| depth.checked_sub(1)),
            (Token::Open(_), Some(depth)) => Some(depth + 1),
            (_, Some(depth)) => Some(depth),
            (_, None) => return false,
        };
        true
    })
}

fn token(c: char, rest: &mut &str, flags: &Flags) -> Result<Token> {
    Ok(match c {
        '(' => Token::Open(group(rest)?),
        '|' => Token::Or,
        ')' => Token::Close,
        '$' if !flags.is_multi_line => Token::End,
        '^' | '$' | '.' => Token::Atom(c.into()),
        '*' | '+' | '?' => Token::Repeat(c.into()),
        '{' => count(rest).map_or_else(|| Token::Atom(literal(c)), Token::Repeat),
        '[' => Token::Atom(class(rest)?),
        '%' if rest.starts_with('{') => return refuse("a tag that another rule fills in"),
        '\\' => match take_char(rest) {
            Some('Z') => Token::End,
            Some(c @ ('A' | 'z' | 'b' | 'B')) if !rest.starts_with('{') => Token::Atom(format!(r"\{c}")),
            Some(c) => Token::Atom(escape(c, rest)?),
            None => return refuse("a backslash at the end"),
        },
        _ => Token::Atom(literal(c)),
    })
}

/// What follows an opening bracket. No group is ever read back, so none needs its name.
fn group(rest: &mut &str) -> Result<String> {
    let Some(mut after) = rest.strip_prefix('?') else { return Ok("(".into()) };
    let flags = take_while(&mut after, usize::MAX, |byte| b"is-".contains(&byte));
    let opening = match take_char(&mut after) {
        Some(':') => format!("(?{flags}:"),
        // The bracket that ends these flags comes next, as the end of a group does.
        Some(')') if !flags.is_empty() => {
            *rest = &rest[1 + flags.len()..];
            return Ok(format!("(?{flags}"));
        }
        Some('=' | '!' | '<') if flags.is_empty() => {
            return refuse("a look-ahead, a look-behind or a named group");
        }
        _ => return refuse("this kind of group"),
    };
    *rest = after;
    Ok(opening)
}

/// The rest of `{2}`, `{2,}`, `{,5}` or `{2, 5}`. Any other brace stands for itself.
fn count(rest: &mut &str) -> Option<String> {
    let (inside, after) = rest.split_once('}')?;
    let bounds: Vec<_> = inside.split(',').map(str::trim).collect();
    let are_numbers = bounds.iter().all(|bound| bound.bytes().all(|byte| byte.is_ascii_digit()));
    if !are_numbers || bounds.len() > 2 || bounds.iter().all(|bound| bound.is_empty()) {
        return None;
    }
    *rest = after;
    Some(format!("{{{}{}}}", if bounds[0].is_empty() { "0" } else { "" }, bounds.join(",")))
}

/// What follows `[`, up to its `]`.
fn class(rest: &mut &str) -> Result<String> {
    let mut class = format!("[{}", take_while(rest, 1, |byte| byte == b'^'));
    let start = class.len();
    let mut may_start_range = false;
    loop {
        let Some(c) = take_char(rest) else { return refuse("a class without its `]`") };
        let item = match c {
            ']' if class.len() > start => return Ok(class + "]"),
            '-' if may_start_range && !rest.starts_with(']') => "-".into(),
            '[' if rest.starts_with(':') => {
                let name =
                    take_while(rest, usize::MAX, |byte| byte.is_ascii_lowercase() || b":^".contains(&byte));
                if !name.ends_with(':') || take_char(rest) != Some(']') {
                    return refuse("a `[:` that starts no class");
                }
                format!("[{name}]")
            }
            '\\' => match take_char(rest) {
                Some('b') => literal('\u{8}'),
                Some(c) => escape(c, rest)?,
                None => continue,
            },
            _ => literal(c),
        };
        // A letter of several bytes ends a range with its first, and its last can start the next.
        let ends_range = class.ends_with('-') && item.len() == r"\x00".len();
        may_start_range = item.starts_with(r"\x") && !ends_range;
        class += &item;
    }
}

/// What follows a backslash, if it means the same inside a class as outside.
fn escape(c: char, rest: &mut &str) -> Result<String> {
    let byte = |digits: &str, radix| match u8::from_str_radix(&format!("0{digits}"), radix) {
        Ok(byte) => Ok(format!(r"\x{byte:02X}")),
        Err(_) => refuse("a character past \\xFF"),
    };
    let is_octal = |byte| (b'0'..=b'7').contains(&byte);
    match c {
        'd' | 'D' | 's' | 'S' | 'w' | 'W' => Ok(format!(r"\{c}")),
        'h' => Ok(r"[\t \xA0]".into()),
        'v' => Ok(r"[\n-\r\x85]".into()),
        'a' => byte("07", 16),
        'e' => byte("1B", 16),
        'f' => byte("0C", 16),
        'n' => byte("0A", 16),
        'r' => byte("0D", 16),
        't' => byte("09", 16),
        'x' => match rest.strip_prefix('{').and_then(|inside| inside.split_once('}')) {
            Some((digits, after)) => byte(digits, 16).inspect(|_| *rest = after),
            None => byte(take_while(rest, 2, |byte| byte.is_ascii_hexdigit()), 16),
        },
        '0'..='3' if c == '0' || rest.bytes().take(2).filter(|&byte| is_octal(byte)).count() == 2 => {
            byte(&format!("{c}{}", take_while(rest, 2, is_octal)), 8)
        }
        '1'..='9' | 'g' | 'k' => refuse("a back-reference"),
        _ if c.is_ascii_alphabetic() => refuse(&format!(r"`\{c}`")),
        _ => Ok(literal(c)),
    }
}

/// Byte by byte, so that a repeat takes only the last, as in Perl.
fn literal(c: char) -> String {
    c.encode_utf8(&mut [0; 4]).bytes().map(|byte| format!(r"\x{byte:02X}")).collect()
}

#[cfg(test)]
mod tests {
    use crate::filter::rules::pattern::Pattern;

    #[test]
    fn a_pattern_means_what_it_does_in_perl() {
        for (pattern, found, missed) in [
            ("(?i)prix réduit", "PRIX Réduit", "PRIX RÉDUIT"),
            (r"^[\x80-\xff]{2}$", "é\n", "€"),
            (r"^a.b", "a-b", "aéb"),
            (r"\bcaf\b", "café", "cafe"),
            ("(?x) a [ _] b # no more", "a b", "ab"),
            ("^b", "b\na", "a\nb"),
            ("(?m)^b$", "a\nb\nc", "abc"),
            ("(?:a$|(b))|c", "a\n", "a\n\n"),
            (r"^[][a&&b[:digit:]\w-.]{,3}\z", "]&-", ","),
            (r"\<{name}\101\x{42}", "<{name}AB", "{name}AB"),
        ] {
            let compiled = Pattern::perl(pattern).unwrap();
            assert!(compiled.is_in(found) && !compiled.is_in(missed), "{pattern}");
        }
    }

    #[test]
    fn what_would_mean_something_else_is_refused() {
        for pattern in [
            r"(a)\1", "a(?!b)", "a++", r"(a|$)\s", "(?m)^$", r"\p{L}", r"\x{100}", "(?R)", "a%{TAG}", "[a",
            "a\\",
        ] {
            assert!(Pattern::perl(pattern).is_err(), "{pattern}");
        }
    }
}
