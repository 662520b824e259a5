//! One message before the filter, with all that a finding may look at.

use super::layers::Layers;
use super::policy::Policy;
use crate::features::example::Example;
use crate::features::reading::Reading;
use crate::mail::envelope::Envelope;

pub struct Case<'a> {
    pub layers: Layers<'a>,
    pub reading: &'a Reading<'a>,
    pub envelope: &'a Envelope,
    pub policy: &'a Policy,
}

impl<'a> Case<'a> {
    pub fn new(
        layers: Layers<'a>,
        reading: &'a Reading<'a>,
        envelope: &'a Envelope,
        policy: &'a Policy,
    ) -> Self {
        Self { layers, reading, envelope, policy }
    }

    pub fn example(&self) -> &'a Example {
        self.reading.example()
    }
}
