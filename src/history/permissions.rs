//! Who may use the history's files: their owner, and the group of a folder that was made for sharing.
//!
//! SQLite gives its logs the mode of the database.

use crate::store::folder::is_for_sharing;
use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Once;

const PRIVATE: u32 = 0o600;
const SHARED: u32 = 0o660;

/// A new file, which nobody else can read at any moment.
pub(super) fn create(folder: &Path, path: &Path) -> io::Result<File> {
    let file = File::options().write(true).create_new(true).mode(PRIVATE).open(path)?;
    hand_over(&file, &fs::metadata(folder)?);
    Ok(file)
}

/// Opens up the files of a history that was made before its folder was shared, if this account may.
///
/// It happens only before a process's first connection, because closing a file drops SQLite's locks on it.
pub(super) fn share_once(folder: &Path, paths: impl IntoIterator<Item = PathBuf>) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let Some(folder) = fs::metadata(folder).ok().filter(is_for_sharing) else { return };
        // A member could plant a link, so that root would open up some other file.
        let open = |path| {
            File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path).ok()
        };
        let is_private =
            |meta: Metadata| meta.is_file() && meta.nlink() == 1 && meta.mode() & 0o777 == PRIVATE;
        for file in paths.into_iter().filter_map(open).filter(|file| file.metadata().is_ok_and(is_private)) {
            hand_over(&file, &folder);
        }
    });
}

/// Only root can give a file to the folder's owner. The group gets access only if it is the folder's.
fn hand_over(file: &File, folder: &Metadata) {
    let group = Some(folder.gid());
    let has_group = fchown(file, Some(folder.uid()), group).or_else(|_| fchown(file, None, group)).is_ok();
    let mode = if has_group && is_for_sharing(folder) { SHARED } else { PRIVATE };
    let _ = file.set_permissions(Permissions::from_mode(mode));
}
