//! Allowing and blocking the sender of a row of the history.

use super::correcting::Corrector;
use crate::error::{Error, Result};
use crate::history::{Action, Row, RowId};
use crate::mail::header::Address;
use crate::model::change::Edit;
use crate::model::lists::{self, Listing};

/// What the lists say of a row's sender now.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SenderState {
    /// The row has no address that a list can hold.
    Unknown,
    /// Spam forges the reader's own address, so that is never allowed or blocked from a row.
    Own,
    Unlisted,
    /// By an entry for this very address.
    Listed(Listing),
    /// By this entry for a domain or a pattern.
    Covered(Listing, String),
}

impl SenderState {
    /// The list that has an entry for this very address.
    pub fn listing(&self) -> Option<Listing> {
        if let Self::Listed(listing) = self { Some(*listing) } else { None }
    }
}

impl Corrector<'_> {
    pub fn sender_state(&self, row: &Row) -> Result<SenderState> {
        let Some(entry) = entry_of(row) else { return Ok(SenderState::Unknown) };
        let Some(sender) = Address::parse(&entry.to_string()) else { return Ok(SenderState::Unknown) };
        let cover_in = |owner| match self.engine.models.of(owner).find()? {
            Some(model) => model.read(|contents| contents.cover(&sender)),
            None => Ok(None),
        };
        let owner = self.owner_of(row)?;
        let cover = cover_in(owner)?;
        let of_site = if owner.is_some() { cover_in(None)? } else { None };
        let is_on_own_list = cover.iter().chain(&of_site).any(|cover| cover.listing == Listing::Own);
        Ok(match cover {
            _ if is_on_own_list => SenderState::Own,
            Some(cover) if cover.entry == entry => SenderState::Listed(cover.listing),
            _ if row.is_addressed_to(sender.as_str()) => SenderState::Own,
            Some(cover) => SenderState::Covered(cover.listing, cover.entry.to_string()),
            None => SenderState::Unlisted,
        })
    }

    /// Puts a row's sender on the allow or the block list, or with `None` takes it off. Returns where it was before.
    pub fn list_sender(&self, id: RowId, listing: Option<Listing>) -> Result<Option<Listing>> {
        let row = self.row(id)?;
        let entry = entry_of(&row)
            .ok_or_else(|| Error::invalid("that message has no sender's address that a list can hold"))?;
        let state = self.sender_state(&row)?;
        if state == SenderState::Own || (listing.is_some() && row.is_addressed_to(&entry.to_string())) {
            return Err(Error::invalid(format!(
                "{entry} is your own address, which spam forges; it is left as it is"
            )));
        }
        if state.listing() == listing {
            return Ok(listing);
        }
        let owner = self.owner_of(&row)?;
        let changed = self.engine.change(owner, Some(&self.options_for(owner, None)?), |model| {
            model.apply(&[Edit::List { entry: entry.clone(), listing }.into()])
        })?;
        changed.delay.iter().for_each(|text| log::warn!("{text}"));
        let action = match listing {
            Some(Listing::Block) => Action::Blocked,
            Some(_) => Action::Allowed,
            None => Action::Unlisted,
        };
        self.note(&row, action).map(|()| state.listing())
    }
}

/// The address is never parsed as an entry, for then a sender such as `*@*` would be a pattern.
fn entry_of(row: &Row) -> Option<lists::ListEntry> {
    row.headers.sender.clone().map(lists::ListEntry::Address).filter(lists::ListEntry::is_sound)
}
