//! Whether the files have the owners and modes that their users need.
//!
//! Root may open anything, and it is mostly root who checks. So each file is also held against its folder, which
//! says who is meant to use it.

use super::Report;
use crate::cli::context::Context;
use crate::cli::settings::Serving;
use crate::engine::Settings;
use crate::history::History;
use crate::model::users::User;
use crate::share::link::redact;
use crate::store::folder::is_for_sharing;
use std::ffi::CString;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub fn check(context: &Context, serving: &Serving, settings: &Settings, report: &mut Report) {
    let before = report.faults;
    // A program that only judges needs no right to write. The milter learns what users send.
    let must_write = serving.allow_tell == Some(true)
        || serving.milter.is_some()
        || settings.redis.is_some()
        || context.history_days().is_some_and(|days| days > 0);
    let mut models = vec![settings.site_model.clone()];
    if let Some(folder) = &settings.user_models {
        check_folder(folder, must_write, report);
        models.extend(User::all_in(folder).iter().map(|user| user.model_in(folder)));
    }
    for folder in &models {
        check_folder(folder, must_write, report);
        files_of_model(folder).iter().for_each(|file| check_against_folder(file, report));
    }
    if report.faults == before {
        report.ok("the models have the owners and modes that their folders call for");
    }
    let has_password = serving.http_password.is_some()
        || settings.redis.as_ref().is_some_and(|redis| redact(&redis.url) != redis.url);
    if let Some(file) = context.settings_file().filter(|_| has_password)
        && file.metadata().is_ok_and(|meta| meta.mode() & 0o004 != 0)
    {
        report.note(format_args!(
            "anyone can read {}; if a password is in it, give it the daemon's group and mode 640",
            file.display()
        ));
    }
}

/// A watcher's files are its own, and are left out.
fn files_of_model(folder: &Path) -> Vec<PathBuf> {
    let history = History::path(folder);
    let is_shared = |path: &PathBuf| {
        path.as_os_str().as_bytes().starts_with(history.as_os_str().as_bytes())
            || path.extension().is_some_and(|ending| ending == "mdb" || ending == "mdb-lock")
    };
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).filter(is_shared).collect()
}

fn check_folder(folder: &Path, must_write: bool, report: &mut Report) {
    // A folder that is not there yet is made in the nearest one that is.
    let whole = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
    if let Some(nearest) = whole.ancestors().find(|path| path.exists()).filter(|path| !is_writable(path)) {
        let text = format!(
            "this user cannot write in {}, and so cannot teach; run as its owner, or join its group",
            nearest.display()
        );
        if must_write { report.wrong(text) } else { report.note(text) }
    }
    if whole.parent().and_then(|parent| parent.metadata().ok()).is_some_and(|parent| is_for_sharing(&parent))
    {
        check_against_folder(&whole, report);
    }
}

fn check_against_folder(path: &Path, report: &mut Report) {
    let (Ok(own), Some(Ok(folder))) = (path.metadata(), path.parent().map(Path::metadata)) else { return };
    let shown = path.display();
    if is_for_sharing(&folder) {
        if !is_open_to_group(&own, &folder) {
            let mode = if own.is_dir() { "g+rwxs" } else { "g+rw" };
            report.wrong(format_args!(
                "the group of its folder cannot use {shown}; run `chgrp {} {shown}` and `chmod {mode} {shown}`",
                folder.gid()
            ));
        }
    } else if folder.uid() != 0
        && !is_open_to_group(&own, &folder)
        && (own.uid() != folder.uid() || own.mode() & 0o600 != 0o600)
    {
        report.wrong(format_args!(
            "the owner of its folder cannot use {shown}; run `chown {} {shown}` and `chmod u+rw {shown}`",
            folder.uid()
        ));
    }
}

fn is_open_to_group(own: &Metadata, folder: &Metadata) -> bool {
    let needed = if own.is_dir() { 0o070 } else { 0o060 };
    own.gid() == folder.gid() && own.mode() & needed == needed
}

fn is_writable(folder: &Path) -> bool {
    // SAFETY: the string ends in a zero, and outlives the call.
    CString::new(folder.as_os_str().as_bytes())
        .is_ok_and(|path| unsafe { libc::access(path.as_ptr(), libc::W_OK | libc::X_OK) } == 0)
}
