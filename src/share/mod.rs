//! One model on many hosts. Redis puts the changes in order, and each host applies them to its own copy.

pub mod follower;
pub mod link;
mod snapshot;
pub mod stream;
pub mod sync;
