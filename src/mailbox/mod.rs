//! From files, folders and streams to messages.
//!
//! Start at `intake`, the one way in. `folders` walks a path, `sniff` tells what a file is, and `container` opens
//! it, with `compression`, `mbox` and `dbox`. `marks` reads what a store noted about a message, and `maildir` follows
//! renamed files. `group` hands the messages to the work. What is inside one message is left to `mail`.

mod compression;
pub mod container;
mod dbox;
mod folders;
mod group;
pub mod intake;
mod maildir;
mod marks;
pub mod mbox;
pub mod roles;
pub mod sniff;
pub mod source;
