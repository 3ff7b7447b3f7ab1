//! Writing a file whole or not at all.

use std::io::Write;
use std::path::Path;
use std::{fs, io};

use super::files::reason;
use crate::base::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Replace,
    Refuse,
}

/// Writes a file whole or not at all.
pub fn write_whole(
    path: &Path,
    existing: Existing,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    replace_atomically(path, existing, write).map_err(|error| {
        let message = format!("cannot write `{}`: {}", path.display(), reason(&error));
        match error.kind() {
            io::ErrorKind::AlreadyExists => {
                Error::input(format!("`{}` already exists", path.display())).help("choose another name")
            }
            io::ErrorKind::NotFound | io::ErrorKind::IsADirectory | io::ErrorKind::PermissionDenied => {
                Error::input(message)
            }
            _ => Error::failed(message),
        }
    })
}

fn replace_atomically(
    path: &Path,
    existing: Existing,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    // A link is followed, so that the file it names is the one replaced.
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let old = fs::metadata(path).ok();
    if existing == Existing::Replace && old.as_ref().is_some_and(|old| !old.is_file()) {
        return write(&mut fs::OpenOptions::new().write(true).open(path)?);
    }
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let create = |name: &Path| fs::File::create_new(name);
    let mut draft = tempfile::Builder::new().prefix(".epiterm").make_in(folder, create)?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    let mut buffered = io::BufWriter::new(draft.as_file_mut());
    write(&mut buffered)?;
    buffered.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
    let placed = if existing == Existing::Replace { draft.persist(path) } else { draft.persist_noclobber(path) };
    placed.map(drop).map_err(|failure| failure.error)
}
