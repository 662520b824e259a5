//! Tests of the real binary that need no other program.

mod attachments;
mod convert;
mod daemon;
mod disguises;
mod filter;
mod history;
mod http;
mod impersonation;
mod init;
mod intake;
mod learning;
mod lists;
mod memory;
mod milter;
mod model;
mod outgoing;
mod pictures;
mod properties;
mod released;
mod rules;
mod senders;
mod site;
mod skew;
mod slips;
mod stages;
mod starter;
mod stores;
#[path = "../support/mod.rs"]
mod support;
mod tools;
mod users;
mod wanted;
mod watch;
mod web;
mod wrappers;
