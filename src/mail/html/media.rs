//! Which conditions of a style sheet hold for every reader. Rules for only some of them are ignored.

use super::values::length;

/// From a small phone to a large monitor, in pixels.
const SCREENS: [f32; 2] = [300.0, 2000.0];

pub fn holds_on_any_screen(media: &str) -> bool {
    let media = media[..media.floor_char_boundary(500)].to_ascii_lowercase();
    let holds_at =
        |size| media.split(',').any(|query| query.split(" and ").all(|part| holds(part.trim(), size)));
    SCREENS.into_iter().all(holds_at)
}

/// For the head of an at-rule, such as `@media screen`.
pub fn always_applies(head: &str) -> bool {
    let Some(head) = head.strip_prefix('@') else { return false };
    let (name, condition) = head.split_at(head.find([' ', '(', '\t', '\r', '\n']).unwrap_or(head.len()));
    let is = |wanted: &str| name.eq_ignore_ascii_case(wanted);
    // Mail tests for a vendor's features to single out one client.
    let is_for_all = || !condition.contains("(-") && !condition.contains("not");
    (is("media") && holds_on_any_screen(condition)) || is("layer") || (is("supports") && is_for_all())
}

fn holds(part: &str, size: f32) -> bool {
    let Some(feature) = part.strip_prefix('(') else {
        return matches!(
            part,
            "" | "all" | "screen" | "only screen" | "only all" | "not print" | "not speech"
        );
    };
    let feature = feature.trim_end_matches(')');
    let Some(at) = feature.find([':', '<', '>']) else {
        return matches!(feature.trim(), "width" | "height" | "color");
    };
    let (name, test) = (feature[..at].trim(), &feature[at..]);
    let bound = length(test.trim_start_matches([':', '<', '>', '=']).trim(), 16.0);
    let is_lower = name.starts_with("min-") || test.starts_with('>');
    let is_upper = name.starts_with("max-") || test.starts_with('<');
    (name.ends_with("width") || name.ends_with("height"))
        && bound.is_some_and(|bound| (is_lower && size >= bound) || (is_upper && size <= bound))
}
