//! The hashes from which a message can be learned under any label, once the message is gone.
//!
//! Histories and watchers' journals hold this encoding, so it is part of their formats.

use crate::error::{Error, ErrorKind, Result};
use crate::features::FEATURE_VERSION;
use crate::features::identity::MessageId;
use crate::features::packed::{LooseExample, PackedExample};
use crate::features::reading::Reading;
use crate::features::sample::origin::Origin;
use crate::features::sample::parties::Parties;
use crate::features::sample::{Sample, Sampler, kept_shingles};
use crate::label::Label;
use crate::model::change::Edit;
use crate::model::state::Basis;
use crate::model::{Model, convert_kept};
use crate::sketch::hash::Key;
use crate::sketch::minhash::Signature;
use crate::store::codec::{self, Appended};
use bincode::{Decode, Encode};
use xxhash_rust::xxh3::xxh3_64;

/// How the learner's example is kept. Both teach the same.
#[derive(Clone, Copy, Encode, Decode)]
pub enum Form {
    Packed,
    /// Packing takes a fifth as long as judging, which a busy daemon cannot spare.
    Loose,
}

#[derive(Encode, Decode)]
pub struct KeptSample {
    /// Of the parameters by which the shingles were cut and signed.
    fingerprint: Key,
    id: MessageId,
    /// Another id, by which a model from an earlier release knows it.
    former_id: Option<MessageId>,
    sender_of_spam: Option<Key>,
    sender_of_ham: Option<Key>,
    shingles: Vec<u32>,
    /// `None` if `shingles` are all that it has, so that the signature follows from them.
    signature: Option<Signature>,
    feature_version: u32,
    /// Encoded on its own, so that the rest can be read under any feature version. `None` without a learner.
    example: Option<(Form, Vec<u8>)>,
    origin: Appended<Origin>,
}

impl KeptSample {
    pub fn for_model(model: &Model, reading: &Reading, form: Form) -> Self {
        let former_id = Some(model.id_of(reading)).filter(|id| id.is_former());
        Self { former_id, ..Self::of(&model.sampler, reading, form) }
    }

    /// The id by which the model that it was made for knows the message.
    pub fn identity(&self) -> MessageId {
        self.former_id.unwrap_or(self.id)
    }

    pub fn of(sampler: &Sampler, reading: &Reading, form: Form) -> Self {
        let sketch = reading.sketch(sampler);
        let parties = Parties::of(reading, sampler.method);
        let kept = kept_shingles(&sketch.shingles);
        let example = || match form {
            Form::Packed => codec::encode(&PackedExample::of(reading)).ok(),
            Form::Loose => codec::encode(&LooseExample::new(reading.example(), reading)).ok(),
        };
        Self {
            fingerprint: sampler.fingerprint(),
            id: MessageId::of(reading),
            former_id: None,
            sender_of_spam: parties.answering_for(reading, &Label::Spam),
            sender_of_ham: parties.answering_for(reading, &Label::Ham),
            signature: sketch.signature.as_ref().filter(|_| kept.len() < sketch.shingles.len()).cloned(),
            shingles: kept,
            feature_version: FEATURE_VERSION,
            example: sampler.method.has_learner.then(example).flatten().map(|bytes| (form, bytes)),
            origin: Appended(sampler.origin(reading, &parties)),
        }
    }

    /// It ends in a checksum, because SQLite has none and damage must not reach a model.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = codec::encode(self).unwrap_or_default();
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let sound = bytes.split_last_chunk().filter(|(body, sum)| xxh3_64(body).to_le_bytes() == **sum);
        sound.and_then(|(body, _)| codec::decode(body).ok()).ok_or_else(damaged)
    }

    pub fn fits(&self, sampler: &Sampler) -> bool {
        self.fingerprint == sampler.fingerprint()
    }

    /// The id by which this model knows the message, and the label under which it holds it.
    pub fn held_by(&self, model: &Model) -> Result<(MessageId, Option<Label>)> {
        model.read(|contents| {
            let id = contents.choose_id(self.id, self.former_id.as_slice())?;
            Ok((id, contents.label_of(id)?.cloned()))
        })
    }

    /// As `Model::learning` makes it from the message. If the example is of a version that cannot be
    /// converted, only the blacklist and the similarity stage learn.
    pub fn learning(&self, model: &Model, label: &Label) -> Result<Edit> {
        let sampler = &model.sampler;
        if !self.fits(sampler) {
            return Err(Error::invalid(
                "it was judged by a model with another preset or other stop words; `spamlsh train` the message itself",
            ));
        }
        let sender = if label.is_spam() { self.sender_of_spam } else { self.sender_of_ham };
        let signature = self.signature.clone().or_else(|| sampler.signature(&self.shingles));
        let (id, shingles) = (self.held_by(model)?.0, self.shingles.clone());
        let sample =
            sampler.labelled(Sample { id, sender, signature, shingles, origin: self.origin.0 }, label);
        let example = match &self.example {
            Some((form, bytes)) if self.feature_version != FEATURE_VERSION => {
                convert_kept(self.feature_version, matches!(form, Form::Loose), bytes)
            }
            Some((Form::Packed, bytes)) => Some(codec::decode(bytes).map_err(|_| damaged())?),
            Some((Form::Loose, bytes)) => {
                Some(LooseExample::pack(codec::decode(bytes).map_err(|_| damaged())?))
            }
            None => None,
        };
        Ok(Edit::learn(sample, example, label, Basis::Taught))
    }
}

fn damaged() -> Error {
    Error::new(ErrorKind::Damaged, "its sample is missing or damaged; `spamlsh train` the message itself")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::parameters::ModelOptions;
    use crate::features::preset::Preset;

    fn model(preset: Preset) -> Model {
        Model::scratch(&ModelOptions { preset: Some(preset), ..Default::default() }.parameters()).unwrap()
    }

    fn kept(model: &Model, raw: &str) -> Vec<u8> {
        KeptSample::of(&model.sampler, &Reading::parse(raw.as_bytes()), Form::Packed).encode()
    }

    #[test]
    fn it_teaches_exactly_what_the_message_would() {
        let long: String = (0..400).map(|n| format!("the word{n} of part{n} ")).collect();
        let forward =
            "Subject: Fwd: Hi\n\n---------- Forwarded message ---------\nFrom: b@c.example\n\nBuy the pills";
        for model in [Preset::Default, Preset::Paper].map(model) {
            for rest in ["\nHi", &format!("\n{}", &long[..900]), &format!("\n{long}"), forward] {
                let raw = format!("From: ana@shop.example\n{rest}");
                let sample = KeptSample::decode(&kept(&model, &raw)).unwrap();
                for label in [Label::Spam, Label::Ham] {
                    let direct = model.learning(&Reading::parse(raw.as_bytes()), &label, Basis::Taught);
                    let [ours, theirs] = [sample.learning(&model, &label).unwrap(), direct]
                        .map(|edit| codec::encode(&edit).unwrap());
                    assert!(ours == theirs, "{label}: {rest:.40}");
                }
            }
        }
    }

    #[test]
    fn a_loose_example_teaches_the_same_as_a_packed_one() {
        let model = model(Preset::Default);
        let words: String = (0..400).map(|n| format!("<b>the</b> word{n} ")).collect();
        let raw = format!(
            "Received: from a.example by mx.b.example; 1 Jan 2026 10:00 +0000\nContent-Type: text/html\n\n{words}"
        );
        let reading = Reading::parse(raw.as_bytes());
        let [packed, loose] = [Form::Packed, Form::Loose].map(|form| {
            let bytes = KeptSample::of(&model.sampler, &reading, form).encode();
            codec::encode(&KeptSample::decode(&bytes).unwrap().learning(&model, &Label::Spam).unwrap())
                .unwrap()
        });
        assert!(packed == loose);
    }

    #[test]
    fn damage_and_other_parameters_are_refused_and_other_features_are_left_out() {
        let (usual, paper) = (model(Preset::Default), model(Preset::Paper));
        let bytes =
            kept(&usual, "From: ana@shop.example\n\nThe pump is in the shed, and the key is on the hook.");
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1;
            assert!(KeptSample::decode(&damaged).is_err() && KeptSample::decode(&bytes[..at]).is_err());
        }
        let sample = KeptSample::decode(&bytes).unwrap();
        assert!(sample.learning(&paper, &Label::Spam).is_err());
        let older = KeptSample {
            feature_version: FEATURE_VERSION + 1,
            example: Some((Form::Packed, vec![7])),
            ..sample
        };
        let edit = older.learning(&usual, &Label::Spam).unwrap();
        assert!(edit.learning().unwrap().example.is_none());
        usual.apply(&[edit.into(), Edit::Settle.into()]).unwrap();
        assert_eq!(older.held_by(&usual).unwrap().1, Some(Label::Spam));
    }
}
