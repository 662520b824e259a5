//! What each HTML element does to the text and to the elements around it.

use super::tokens::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Inline,
    /// Inline, and carried on into the next block if it is left open.
    Formatting,
    Block,
    Paragraph,
    Item,
    List,
    Cell,
    Row,
    Table,
    /// Has no content and separates words.
    Break,
    /// Has no content and takes no room.
    Empty,
    /// Its content is not markup and is not shown.
    Raw,
    /// Its content is markup that is not shown.
    Unshown,
}

impl Role {
    #[inline]
    pub fn of(tag: &Name) -> Self {
        match tag.as_bytes() {
            b"p" => Self::Paragraph,
            b"td" | b"th" => Self::Cell,
            b"tr" => Self::Row,
            b"table" => Self::Table,
            b"li" | b"dd" | b"dt" | b"option" => Self::Item,
            b"ul" | b"ol" | b"dl" | b"select" => Self::List,
            b"a" | b"b" | b"big" | b"code" | b"em" | b"font" | b"i" | b"s" | b"small" | b"strike"
            | b"strong" | b"tt" | b"u" => Self::Formatting,
            b"br" | b"hr" | b"input" => Self::Break,
            b"img" | b"meta" | b"link" | b"base" | b"area" | b"col" | b"embed" | b"source" | b"track"
            | b"param" | b"wbr" | b"head" => Self::Empty,
            b"style" | b"script" | b"title" | b"iframe" | b"noembed" | b"noframes" => Self::Raw,
            b"template" | b"datalist" | b"rp" | b"xml" => Self::Unshown,
            b"div" | b"body" | b"html" | b"center" | b"blockquote" | b"pre" | b"h1" | b"h2" | b"h3"
            | b"h4" | b"h5" | b"h6" | b"tbody" | b"thead" | b"tfoot" | b"caption" | b"form" | b"section"
            | b"article" | b"aside" | b"header" | b"footer" | b"nav" | b"main" | b"address" | b"figure"
            | b"figcaption" | b"fieldset" | b"legend" | b"details" | b"summary" | b"textarea" | b"button" => {
                Self::Block
            }
            _ => Self::Inline,
        }
    }

    pub fn breaks_words(self) -> bool {
        !matches!(self, Self::Inline | Self::Formatting | Self::Empty | Self::Raw | Self::Unshown)
    }

    pub fn has_children(self) -> bool {
        !matches!(self, Self::Break | Self::Empty | Self::Raw)
    }

    /// The open element that opening this one ends, as a new `li` ends the last.
    pub fn ends(self) -> Option<Self> {
        match self {
            Self::Item | Self::Cell | Self::Row => Some(self),
            Self::Paragraph | Self::Block | Self::List | Self::Table => Some(Self::Paragraph),
            _ => None,
        }
    }

    /// Whether the search for an open element of role `sought` stops at this one.
    pub fn shields(self, sought: Self) -> bool {
        match sought {
            Self::Table => false,
            Self::Cell | Self::Row => self == Self::Table,
            Self::Item => matches!(self, Self::Table | Self::Cell | Self::List),
            Self::Inline => self.breaks_words(),
            _ => matches!(self, Self::Table | Self::Cell),
        }
    }
}
