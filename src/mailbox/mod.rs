//! From files, folders and streams to messages.
//!
//! Start at `intake`, the one way in. `folders` walks a path, `sniff` tells what a file is, and `container` opens
//! it, with `compression`, `mbox` and `dbox`. `marks` reads what a store noted about a message, and `maildir` follows
//! renamed files. What is inside one message is left to `mail`.

mod compression;
pub mod container;
mod dbox;
mod folders;
pub mod intake;
mod maildir;
mod marks;
pub mod mbox;
pub mod roles;
pub mod sniff;
pub mod source;
