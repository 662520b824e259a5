//! Which model judges a user's mail: their own, or the site's.

use super::Policy;
use super::verdict::Verdict;
use crate::error::Result;
use crate::features::reading::Reading;
use crate::mail::header::Address;
use crate::model::Model;
use std::ops::Deref;

pub struct Panel<M, F> {
    pub own: Option<M>,
    /// Called only if the site's model is needed.
    pub site: F,
}

impl<M: Deref<Target = Model>, F: FnOnce() -> Result<M>> Panel<M, F> {
    /// Also returns the model whose verdict it is.
    pub fn judge(self, policy: &Policy, reading: &Reading, recipients: &[Address]) -> Result<(Verdict, M)> {
        let ask = |model: M| Ok((policy.judge(&model, reading, recipients)?, model));
        let Some(own) = self.own else { return ask((self.site)()?) };
        let (verdict, own) = ask(own)?;
        if own.parameters().leans_on_site && !verdict.evidence.is_telling() {
            return (self.site)().and_then(ask).or(Ok((verdict, own)));
        }
        Ok((verdict, own))
    }
}
