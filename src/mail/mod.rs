//! From files and streams to messages, and from a message to what its reader sees.

pub mod charset;
mod container;
pub mod content;
pub mod envelope;
mod folders;
pub mod header;
pub mod html;
pub mod intake;
pub mod limits;
pub mod mbox;
pub mod message;
mod mime;
pub mod roles;
pub mod sniff;
pub mod source;
mod transfer;
