//! The text that an SVG picture draws, and its links.

use crate::mail::budget::Budget;
use crate::mail::content::Content;
use crate::mail::html;
use crate::mail::html::tokens::{Attribute, Name, Token, Tokens};

pub fn read(svg: &str, budget: &mut Budget, content: &mut Content) {
    let mut tokens = Tokens::new(svg);
    let mut depth = 0usize;
    // The depths of the outermost open elements that draw text, and that hide what they hold.
    let mut drawn_from = None;
    let mut hidden_from = None;
    loop {
        let is_shown = drawn_from.is_some() && hidden_from.is_none();
        match tokens.cdata().map(Token::Text).or_else(|| tokens.next_token()) {
            None => return,
            Some(Token::Text(text)) if is_shown => content.show(&htmlize::unescape(text)),
            Some(Token::Text(_)) => {}
            Some(Token::Close(_)) => {
                drawn_from.take_if(|from| *from >= depth);
                hidden_from.take_if(|from| *from >= depth);
                depth = depth.saturating_sub(1);
            }
            Some(Token::Open { name, attributes, .. }) => {
                let tag = Name::new(local(name));
                let full_name = name.to_owned();
                let is_hidden = attributes.iter().any(hides);
                for Attribute { name, value } in attributes {
                    match local(name) {
                        "href" if !value.starts_with('#') => {
                            content.link(&htmlize::unescape_attribute(value.trim()))
                        }
                        // A span with a place of its own starts a line.
                        "x" | "y" | "dy" if drawn_from.is_some() => content.break_word(),
                        _ => {}
                    }
                }
                if tokens.is_self_closed() {
                    continue;
                }
                depth += 1;
                hidden_from = hidden_from.or(is_hidden.then_some(depth));
                match tag.as_bytes() {
                    b"text" | b"flowpara" => {
                        drawn_from.get_or_insert(depth);
                        content.break_word();
                    }
                    b"foreignobject" if hidden_from.is_none() => {
                        content.break_word();
                        html::read(tokens.raw_text(full_name.as_bytes()), budget, content);
                    }
                    b"foreignobject" | b"script" | b"style" | b"title" | b"desc" => {
                        tokens.raw_text(full_name.as_bytes());
                    }
                    _ => {}
                }
            }
        }
    }
}

/// A name without its namespace prefix.
fn local(name: &str) -> &str {
    name.rsplit_once(':').map_or(name, |(_, local)| local)
}

fn hides(attribute: &Attribute) -> bool {
    let is_hiding = |(name, value): (&str, &str)| {
        matches!(
            (name.trim(), value.trim()),
            ("display", "none") | ("visibility", "hidden") | ("opacity" | "font-size", "0")
        )
    };
    match attribute.name {
        "style" => attribute.value.split(';').filter_map(|rule| rule.split_once(':')).any(is_hiding),
        name => is_hiding((name, attribute.value)),
    }
}
