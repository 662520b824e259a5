//! From files, folders and streams to messages.
//!
//! Start at `intake`, the one way in. `folders` walks a path, `sniff` tells what a file is, and `container` opens
//! it. What is inside one message is left to `mail`.

mod container;
mod folders;
pub mod intake;
pub mod mbox;
pub mod roles;
pub mod sniff;
pub mod source;
