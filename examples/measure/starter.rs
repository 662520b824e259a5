//! Builds the starter. The same mail always gives the same bytes.

use crate::mail::{Message, read};
use crate::rig::{Result, files};
use crate::trials::{chosen, labelled};
use spamlsh::internals::features::example::Example;
use spamlsh::internals::learner::starter::Starter;
use std::collections::BTreeSet;
use std::path::Path;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// The messages of a file in corpora/starter, which have only a Subject and are parted by lines of `%%`.
fn written(file: &Path) -> Result<Vec<Message>> {
    let text = std::fs::read_to_string(file)?;
    let whole =
        |message: &str| format!("Content-Type: text/plain; charset=utf-8\n{}\n", message.trim()).into_bytes();
    Ok(text.split("\n%%\n").filter(|message| !message.trim().is_empty()).map(whole).collect())
}

/// One collection, or one file of the model-written mail.
pub struct Source {
    pub name: String,
    pub is_spam: bool,
    /// Empty for the model-written mail, which has no header to judge.
    pub messages: Vec<Message>,
    examples: Vec<Example>,
}

impl Source {
    pub fn all(collected: &Path) -> Result<Vec<Self>> {
        let learned = |messages: &[Message]| Vec::from_iter(messages.iter().map(|raw| labelled(raw, false)));
        let mut all = Vec::new();
        for (class, is_spam) in [("spam", true), ("ham", false)] {
            let name = |path: &Path| format!("{class}/{}", path.file_name().unwrap_or_default().display());
            let folders = std::fs::read_dir(collected.join(class))?.map(|entry| Ok(entry?.path()));
            for folder in folders.collect::<Result<BTreeSet<_>>>()? {
                let messages = read(&folder)?;
                let examples = learned(&messages).into_iter().map(|one| one.example).collect();
                all.push(Self { name: name(&folder), is_spam, messages, examples });
            }
            for file in files(&Path::new(PROJECT).join("corpora/starter").join(class))? {
                let examples = chosen(&learned(&written(&file)?)).map(|one| one.example).collect();
                all.push(Self { name: name(&file), is_spam, messages: Vec::new(), examples });
            }
        }
        Ok(all)
    }

    /// The bytes of a starter.
    pub fn build<'a>(sources: impl Iterator<Item = &'a Self>) -> Result<Vec<u8>> {
        let mut starter = Starter::default();
        for source in sources {
            if source.is_spam { &mut starter.spam } else { &mut starter.ham }
                .extend_from_slice(&source.examples);
        }
        Ok(starter.to_bytes()?)
    }
}

pub fn run(collected: &Path) -> Result<()> {
    let bytes = Source::build(Source::all(collected)?.iter())?;
    std::fs::write(Path::new(PROJECT).join("models/starter.bin"), &bytes)?;
    let starter = Starter::read(&bytes).ok_or("it cannot be read back")?;
    println!("{} spam and {} ham in {} bytes", starter.spam.len(), starter.ham.len(), bytes.len());
    Ok(())
}
