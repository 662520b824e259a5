#![no_main]
use spamlsh::internals::mailbox::mbox::{MboxItem, Mbox};
use spamlsh::internals::mailbox::sniff;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = (sniff::sniff(bytes), sniff::inside_emlx(bytes));
    let length = |entry| if let Ok(MboxItem::Message(message)) = entry { message.len() } else { 0 };
    assert!(Mbox::new(bytes, 500).unwrap().map(length).sum::<usize>() <= bytes.len());
});
