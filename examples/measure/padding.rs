//! The good-word attack: a page of innocent text after the spam.

use crate::rig::{Corpus, Result, Rig, files, output, percent_from, scores};
use spamlsh::internals::features::reading::Reading;
use spamlsh::internals::mailbox::mbox::{Mbox, MboxItem};

const PAGE: usize = 2400;

fn visible(raw: &[u8]) -> Vec<u8> {
    Reading::parse(raw).text.bytes.iter().copied().filter(|b| b.is_ascii() && *b != b'<').collect()
}

pub fn run(rig: &Rig, corpus: &Corpus) -> Result<()> {
    rig.train("model", corpus)?;
    let read =
        |folder| files(folder)?.iter().map(|file| Ok(std::fs::read(file)?)).collect::<Result<Vec<_>>>();
    // Only where appended bytes are shown as they are.
    let is_plain = |raw: &Vec<u8>| {
        ["multipart/", "base64"]
            .iter()
            .all(|mark| !String::from_utf8_lossy(raw).to_lowercase().contains(mark))
    };
    let spam: Vec<_> = read(&corpus.test[0])?.into_iter().filter(is_plain).collect();
    let own: Vec<_> =
        read(&corpus.test[1])?.iter().map(|raw| visible(raw)).filter(|text| text.len() >= PAGE).collect();
    let demo = Mbox::new(&include_bytes!("../../corpora/demo/train/ham")[..], usize::MAX)?;
    let everyday = demo.flat_map(|entry| {
        if let Ok(MboxItem::Message(raw)) = entry { [visible(&raw), vec![b' ']].concat() } else { Vec::new() }
    });
    println!("| appended to {} spam | caught |\n| --- | --- |", spam.len());
    for (name, pages) in [
        ("nothing", vec![Vec::new()]),
        ("everyday prose", vec![everyday.collect()]),
        ("the reader's own ham", own),
    ] {
        std::fs::create_dir_all(rig.path(name))?;
        for (number, (raw, page)) in spam.iter().zip(pages.iter().cycle()).enumerate() {
            std::fs::write(
                rig.path(name).join(format!("{number}.eml")),
                [raw, &b"\n"[..], &page[..page.len().min(PAGE)]].concat(),
            )?;
        }
        let scores = scores(&output(rig.spamlsh("model", "classify --json").arg(rig.path(name)))?)?;
        println!("| {name} | {:.1}% |", percent_from(&scores, 5.0));
    }
    Ok(())
}
