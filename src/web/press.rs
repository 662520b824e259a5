//! The buttons, and what pressing one does. Pressing one twice does no more than pressing it once.

use crate::engine::correcting::{Corrected, Corrector};
use crate::error::{Error, Result};
use crate::history::RowId;
use crate::http::form_value;
use crate::label::Label;
use crate::model::lists::Listing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Button {
    Spam,
    Wanted,
    /// Its row is the correction that is to be taken back.
    Undo,
    /// `None` takes the sender off its list.
    List(Option<Listing>),
}

impl Button {
    pub const ALLOW: Self = Self::List(Some(Listing::Allow));
    pub const BLOCK: Self = Self::List(Some(Listing::Block));
    const ALL: [Self; 6] = [Self::Spam, Self::Wanted, Self::Undo, Self::ALLOW, Self::BLOCK, Self::List(None)];

    pub fn name(self) -> &'static str {
        match self {
            Self::Spam => "spam",
            Self::Wanted => "wanted",
            Self::Undo => "undo",
            Self::List(listing) => listing.map_or("unlist", Listing::name),
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|button| button.name() == name)
    }

    /// No button teaches a category.
    pub fn teaching(label: &Label) -> Option<Self> {
        match label {
            Label::Spam => Some(Self::Spam),
            Label::Ham => Some(Self::Wanted),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Press {
    pub button: Button,
    pub row: RowId,
    /// The button that puts the sender back on the list where it was.
    pub reverse: Option<Button>,
}

impl Press {
    pub fn of(form: &[u8]) -> Result<Self> {
        let pressed =
            Button::ALL.into_iter().find_map(|button| Some((button, form_value(form, button.name())?)));
        let (button, id) =
            pressed.ok_or_else(|| Error::invalid("the form names no button; reload the page"))?;
        Ok(Self { button, row: id.parse()?, reverse: None })
    }

    pub fn carry_out(self, corrector: &Corrector) -> Result<Self> {
        let done = |results: Vec<Result<Corrected>>| {
            results.into_iter().try_fold(self, |_, result| result.map(|_| self))
        };
        match self.button {
            Button::Spam => done(corrector.correct(&[self.row], &Label::Spam)?),
            Button::Wanted => done(corrector.correct(&[self.row], &Label::Ham)?),
            Button::Undo => {
                let lesson = corrector.row(self.row)?;
                if lesson.is_taken_back {
                    return Ok(self);
                }
                if corrector.history.life(&lesson)?.correction().is_none_or(|last| last.id != lesson.id) {
                    return Err(Error::invalid(
                        "this message has been corrected again since, so nothing was taken back",
                    ));
                }
                done(corrector.undo(&[self.row])?)
            }
            Button::List(listing) => {
                let before = corrector.list_sender(self.row, listing)?;
                Ok(Self { reverse: (before != listing).then_some(Button::List(before)), ..self })
            }
        }
    }
}
