//! The text inside attachments: a file for each format.
//!
//! `format` tells what a file is from its opening, which `digest` decodes. `read` hands it to that format's
//! reader, and all readers draw on the message's budget. What a container holds goes back to the caller as `Inner`.

pub mod archive;
mod calendar;
pub mod digest;
pub mod embedded;
pub mod format;
pub mod inner;
pub mod office;
pub mod pdf;
mod rtf;
mod smime;
mod svg;
mod text;
mod tnef;

use super::charset;
use super::content::Content;
use crate::mail::budget::{Budget, Spent};
use format::Format;
use inner::Inner;

/// Adds a file's text and links to the content. `label` is its declared charset.
pub fn read(
    format: Format,
    bytes: &[u8],
    label: Option<&str>,
    budget: &mut Budget,
    content: &mut Content,
    inner: &mut Vec<Inner>,
) -> Result<(), Spent> {
    budget.start_file();
    match format {
        Format::Text => text::plain(bytes, label, budget, content),
        Format::Html => text::page(bytes, label, budget, content),
        Format::Calendar => calendar::read(bytes, label, budget, content),
        Format::Svg => {
            budget.scan(bytes, |bytes, budget| svg::read(&charset::decode(bytes, label), budget, content))
        }
        Format::Rtf => rtf::read(bytes, budget, content),
        Format::Pdf => pdf::read(bytes, budget, content),
        Format::Office => office::read(bytes, budget, content),
        Format::Tnef => tnef::read(bytes, budget, content, inner),
        Format::Signed => {
            budget.spend(bytes.len()).map(|()| inner.extend(smime::content(bytes).map(Inner::Entity)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[rustfmt::skip]
    const PIECES: &[&[u8]] = &[
        b"{", b"}", b"\\", b"\\u-9", b"\\'", b"\\bin9", b"\\uc9", b"\\*", b"\\ansicpg932 ", b"HYPERLINK \"", b"\n", b"\n ",
        b"SUMMARY", b"X-ALT-DESC", b":", b";", b"\"", b"<text>", b"</text>", b"<g display=none>", b"<foreignObject>",
        b"<![CDATA[", b"<script", b"/>", b"&#", b"\xc3\xa9", b"\x24\x80", b"\x04\x02", b"\x04\x88", b"\0\0", b"\x01\0\0\0",
        b"\x01\x03\x90\x06\0\x40\0\0\0\x02\0\0\0", b"\x02\x01\x09\x10\x01\0\0\0\x20\0\0\0", b"LZFu",
        b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01\xa0\x80",
    ];

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

        #[test]
        fn readers_take_any_bytes_and_give_bounded_text(
            pieces in prop::collection::vec(prop_oneof![
                4 => prop::sample::select(PIECES).prop_map(<[u8]>::to_vec),
                1 => prop::collection::vec(any::<u8>(), 0..6),
            ], 0..60)
        ) {
            let bytes = [b"\x78\x9f\x3e\x22\0\0".to_vec(), pieces.concat()].concat();
            for format in Format::ALL {
                for bytes in [&bytes[..], &bytes[6..]] {
                    let mut content = Content::default();
                    let outcome = read(format, bytes, None, &mut Budget::default(), &mut content, &mut Vec::new());
                    prop_assert!(outcome.is_ok() && content.text.len() <= 30 * bytes.len() + 1);
                }
            }
        }
    }
}
