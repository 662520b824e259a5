use super::budget::{Budget, Spent};
use crate::mail::content::Content;

pub fn read(_bytes: &[u8], _budget: &mut Budget, _content: &mut Content) -> Result<(), Spent> {
    Ok(())
}
