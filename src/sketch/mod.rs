//! Probabilistic structures. They work on hashes and know nothing of mail.

pub mod bloom;
pub mod cluster;
pub mod counting;
pub mod hash;
pub mod linear;
pub mod lsh;
pub mod minhash;
pub mod rice;
pub mod run;
