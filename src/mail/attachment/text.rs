//! Plain text and web pages that come as files.

use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;
use crate::mail::{charset, html};

pub fn plain(
    bytes: &[u8],
    label: Option<&str>,
    budget: &mut Budget,
    content: &mut Content,
) -> Result<(), Spent> {
    budget.scan(bytes, |bytes, _| content.show(&charset::decode_damaged(bytes, label)))
}

pub fn page(
    bytes: &[u8],
    label: Option<&str>,
    budget: &mut Budget,
    content: &mut Content,
) -> Result<(), Spent> {
    let label = label.or_else(|| html::declared_charset(bytes));
    budget.scan(bytes, |bytes, budget| html::read(&charset::decode_damaged(bytes, label), budget, content))
}
