//! Extracts the letters that look like ASCII ones from the confusables of UTS 39.
//!
//! The whole table is thousands of pointers, which the loader would relocate at every start.

pub fn write(folder: &std::path::Path) -> std::io::Result<()> {
    let twin = |letter: char| {
        let skeleton: Vec<char> = unicode_security::skeleton(&letter.to_string()).collect();
        matches!(skeleton[..], [only] if only.is_ascii_alphabetic()).then(|| (letter, skeleton[0]))
    };
    let twins: Vec<_> = ('\u{370}'..='\u{ffff}').filter(|c| c.is_alphabetic()).filter_map(twin).collect();
    std::fs::write(folder.join("twins.rs"), format!("&{twins:?}"))
}
