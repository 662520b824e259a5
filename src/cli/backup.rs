//! `export`, `import` and `verify`.

use super::context::Context;
use super::output::{self, Exit};
use crate::engine::backup::{self, Inventory};
use crate::engine::sharing::Changed;
use crate::error::{Error, Result, cannot};
use crate::model::Model;
use crate::model::users::User;
use crate::store::archive;
use crate::store::database::copy_ownership;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, IsTerminal, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Export {
    /// The site's model and every user's, in one file
    #[arg(long)]
    all: bool,
    /// Replace a file that is not an export
    #[arg(long)]
    force: bool,
    /// The backup to write, or - for stdout
    file: PathBuf,
}

impl Export {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (engine, user) = (context.engine()?, context.user()?);
        let folder = engine.settings().user_models.as_deref();
        if self.all {
            if user.is_some() && folder.is_some() {
                return Err(Error::invalid(
                    "--all exports every user's model; leave out either it or --user",
                ));
            }
            return self.write(|out| engine.export_site(out).map(described));
        }
        let model = engine.open(user.as_ref())?;
        let left_out = folder.filter(|_| user.is_none()).map_or(0, |folder| User::all_in(folder).len());
        if left_out > 0 {
            let models = output::count(left_out, "user's model", "users' models");
            log::warn!("this leaves out {models}; `spamlsh export --all` has those too");
        }
        self.write(|out| model.export(out).map(|()| "the model".into()))
    }

    /// `export` says what it has written.
    fn write(self, export: impl FnOnce(&mut dyn Write) -> Result<String>) -> Result<Exit> {
        let file = std::fs::canonicalize(&self.file).unwrap_or(self.file);
        if file == Path::new("-") {
            if io::stdout().is_terminal() {
                return Err(Error::invalid("an export is binary; redirect it, or name a file"));
            }
            return export(&mut BufWriter::new(io::stdout())).map(|_| Exit::Done);
        }
        let old = file.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            let device = File::create(&file).map_err(cannot("write", &file))?;
            return export(&mut BufWriter::new(device)).map(|_| Exit::Done);
        }
        if !self.force && old.as_ref().is_some_and(|old| old.len() > 0) {
            let start = File::open(&file).and_then(|mut old| opening(&mut old)).unwrap_or_default();
            let refusal = match backup::is_of_site(&start) {
                true => {
                    (!self.all).then_some("an export with the users' models is there; add --all, or --force")
                }
                false => (!archive::starts(&start[..]))
                    .then_some("a file that is not an export is there; add --force"),
            };
            if let Some(refusal) = refusal {
                return Err(Error::invalid(format!("{refusal} to replace it")).at(&file));
            }
        }
        // The last backup stays until the new one is whole.
        let folder = file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let draft = tempfile::NamedTempFile::new_in(folder).map_err(cannot("write in", folder))?;
        let what = export(&mut BufWriter::new(draft.as_file()))?;
        old.inspect(|old| copy_ownership(old, old.mode(), draft.path()));
        draft
            .as_file()
            .sync_all()
            .and_then(|()| draft.persist(&file).map_err(io::Error::from))
            .map_err(cannot("write", &file))?;
        output::say(format_args!("exported {what} to {}", file.display()))
    }
}

fn opening(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(backup::OPENING as u64).read_to_end(&mut bytes).map(|_| bytes)
}

fn described(Inventory { has_site, users }: Inventory) -> String {
    let users = output::count(users, "user's model", "users' models");
    if has_site { format!("the site's model and {users}") } else { users }
}

#[derive(clap::Args)]
pub struct Import {
    /// Replace a model that has learned something, or is damaged
    #[arg(long)]
    force: bool,
    /// The backup to read, or - for stdin. From one of `export --all`, --user restores that user's model alone
    file: PathBuf,
}

impl Import {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (engine, user, is_stdin) = (context.engine()?, context.user()?, self.file == Path::new("-"));
        let unreadable = || cannot("read", &self.file);
        let mut input: Box<dyn Read> = if is_stdin {
            Box::new(io::stdin().lock())
        } else {
            Box::new(BufReader::new(File::open(&self.file).map_err(unreadable())?))
        };
        let start = opening(&mut input).map_err(unreadable())?;
        let mut input = start.as_slice().chain(input);
        if !backup::is_of_site(&start) {
            engine
                .import(user.as_ref(), input, self.force)?
                .delay
                .iter()
                .for_each(|text| log::warn!("{text}"));
            let path = context.model_path()?;
            return output::say(format_args!(
                "imported {} into {}",
                messages(&*context.open()?)?,
                path.display()
            ));
        }
        // A site's backup is read twice, which a pipe does not allow.
        let file = if !is_stdin && self.file.is_file() {
            File::open(&self.file).map_err(unreadable())?
        } else {
            let copy =
                tempfile::tempfile().and_then(|mut copy| io::copy(&mut input, &mut copy).map(|_| copy));
            copy.map_err(cannot("copy the export into", &std::env::temp_dir()))?
        };
        let only = user.filter(|_| engine.settings().user_models.is_some());
        let Changed { value, delay } = engine.import_site(only.as_ref(), BufReader::new(file), self.force)?;
        delay.iter().for_each(|text| log::warn!("{text}"));
        output::say(format_args!("imported {}", described(value)))
    }
}

pub fn verify(context: &Context) -> Result<Exit> {
    let model = context.open()?;
    model.verify()?;
    model.verify_free_pages()?;
    output::say(format_args!("ok: the model is whole, with {}", messages(&model)?))
}

fn messages(model: &Model) -> Result<String> {
    model.read(|contents| {
        Ok(output::count(
            contents.state.classes.iter().map(|class| class.messages).sum::<u64>(),
            "message",
            "messages",
        ))
    })
}
