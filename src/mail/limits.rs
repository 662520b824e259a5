//! How much of a message is read.

/// The default for `--max-size`.
pub const MAX_SIZE: usize = 160 << 20;
/// The value of a header field is parsed only this far.
pub const FIELD: usize = 16 << 10;
/// Multiparts and attached messages inside each other.
pub const NESTING: usize = 100;
pub const PARTS: usize = 20_000;
/// Visible text before folding. White space and hidden text do not count.
pub const VISIBLE_TEXT: usize = 2 << 20;
/// Folded text that is compared.
pub const FOLDED_TEXT: usize = 256 << 10;
/// Links and attachments that are described to the learner.
pub const LINKS: usize = 200;
pub const ATTACHMENTS: usize = 50;
/// Attachments that are opened for their text.
pub const DOCUMENTS: usize = 50;
/// Names of files inside archives.
pub const ARCHIVED_NAMES: usize = 1000;
/// Bytes outside ASCII in a text that must be converted, since each may become three.
pub const CONVERTED: usize = 4 << 20;
/// An encoded message or multipart inside another, each of which is a copy.
pub const NESTED_COPY: usize = 8 << 20;

/// A limit that a message passed. What lay within it was still read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Limit {
    Nesting,
    Parts,
    Text,
    Attachments,
    Pictures,
    Styles,
}

impl Limit {
    pub fn name(self) -> &'static str {
        match self {
            Self::Nesting => "nesting",
            Self::Parts => "parts",
            Self::Text => "text",
            Self::Attachments => "attachments",
            Self::Pictures => "pictures",
            Self::Styles => "styles",
        }
    }
}
