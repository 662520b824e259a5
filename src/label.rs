//! What a message is learned as.

use crate::error::Error;
use std::fmt;
use std::str::FromStr;

const LONGEST_NAME: usize = 40;

/// What a message is: spam, ham, or a category of ham such as `promotions`.
///
/// Parse a name to make a category: `"promotions".parse::<Label>()`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Label {
    /// Unwanted mail.
    Spam,
    /// Wanted mail in no category.
    Ham,
    /// Wanted mail in a named category.
    #[non_exhaustive]
    Category {
        /// Up to 40 ASCII letters, digits, `-`, `_` and `.`, so that it can stand in a header.
        name: String,
    },
}

impl Label {
    /// `spam`, `ham` or the category's name.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Spam => "spam",
            Self::Ham => "ham",
            Self::Category { name } => name,
        }
    }

    pub(crate) fn is_spam(&self) -> bool {
        *self == Self::Spam
    }
}

impl FromStr for Label {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        match name {
            _ if name.eq_ignore_ascii_case("spam") => Ok(Self::Spam),
            _ if name.eq_ignore_ascii_case("ham") => Ok(Self::Ham),
            _ if is_plain && (1..=LONGEST_NAME).contains(&name.len()) => {
                Ok(Self::Category { name: name.into() })
            }
            _ => Err(Error::invalid(format!(
                "a label is 1 to {LONGEST_NAME} ASCII letters, digits, '-', '_' or '.', because it goes into a header"
            ))),
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A label in a record. The wrapper keeps bincode out of the public API.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredLabel(pub Label);

impl bincode::Encode for StoredLabel {
    fn encode<E: bincode::enc::Encoder>(&self, encoder: &mut E) -> Result<(), bincode::error::EncodeError> {
        self.0.as_str().encode(encoder)
    }
}

impl<C> bincode::Decode<C> for StoredLabel {
    fn decode<D: bincode::de::Decoder<Context = C>>(
        decoder: &mut D,
    ) -> Result<Self, bincode::error::DecodeError> {
        String::decode(decoder)?.parse().map(Self).map_err(|_| bincode::error::DecodeError::Other("label"))
    }
}

bincode::impl_borrow_decode!(StoredLabel);
