//! From one message to what its reader sees.
//!
//! Start at `message`. `header` splits and reads fields, `part` cuts a body into MIME parts, and `mime` walks
//! those, with `html`, `attachment` and `picture` adding what each shows to a `content::Content`.
//! Work that could outgrow the message is paid from one `budget`.

pub mod address;
pub mod attachment;
pub mod authentication;
pub mod author;
pub mod budget;
pub mod charset;
pub mod content;
pub mod dns_listing;
pub mod envelope;
pub mod header;
pub mod html;
pub mod limits;
mod lines;
pub mod message;
mod mime;
pub mod part;
pub mod picture;
pub mod quoting;
pub mod received;
pub mod redirects;
pub mod tag;
pub mod transfer;
pub mod wrapper;
