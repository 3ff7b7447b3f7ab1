//! Writing a file whole or not at all, and leaving all else about it as it was.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::files::reason;
use crate::base::signals::Hold;
use crate::base::{Error, Result};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Replace,
    Refuse,
}

/// Where a path leads once its links are followed.
pub enum Target {
    /// It need not exist yet.
    Path(PathBuf),
    /// One that the shell has opened, such as `/dev/stdout` or `/dev/fd/3`.
    Descriptor(u32),
}

impl Target {
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            if let Some(number) = descriptor(&path) {
                return Ok(Self::Descriptor(number));
            }
            match fs::read_link(&path) {
                Ok(next) => path = folder_of(&path).join(next),
                Err(_) => return Ok(Self::Path(path)),
            }
        }
        Err(io::Error::other("its links lead round in a circle"))
    }
}

fn descriptor(path: &Path) -> Option<u32> {
    let number = path.file_name()?.to_str()?.parse().ok()?;
    let folder = folder_of(path).canonicalize().ok()?;
    let is_ours = |ours: &str| Path::new(ours).canonicalize().is_ok_and(|ours| ours == folder);
    ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"].into_iter().any(is_ours).then_some(number)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

/// Whether both exist and are one file, under whatever names or links.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        path.metadata().ok().map(|found| (found.dev(), found.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(a).is_some_and(|a| Some(a) == identity(b))
}

/// Writes a file whole or not at all. A pipe, a device or an open descriptor is just written to.
pub fn write_whole(
    path: &Path,
    existing: Existing,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let written = match existing {
        Existing::Refuse if path.symlink_metadata().is_ok() => Err(ErrorKind::AlreadyExists.into()),
        Existing::Refuse => create(path, existing, write),
        Existing::Replace => replace(path, write),
    };
    written.map_err(|error| explained(path, &error))
}

fn explained(path: &Path, error: &io::Error) -> Error {
    let message = format!("cannot write `{}`: {}", path.display(), reason(error));
    match error.kind() {
        ErrorKind::AlreadyExists => {
            Error::input(format!("`{}` already exists", path.display())).help("choose another name")
        }
        ErrorKind::PermissionDenied => Error::input(message).help("make it writable, or write elsewhere"),
        ErrorKind::NotFound | ErrorKind::IsADirectory => Error::input(message),
        // A reader that has gone away is no error.
        ErrorKind::BrokenPipe => Error::cancelled(),
        _ => Error::failed(message),
    }
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let target = match Target::of(path)? {
        // Opening it afresh would lose the shell's place in the file.
        Target::Descriptor(1) => return stream(io::stdout().lock(), write),
        Target::Descriptor(2) => return stream(io::stderr().lock(), write),
        Target::Descriptor(_) => return stream(OpenOptions::new().append(true).open(path)?, write),
        Target::Path(target) => target,
    };
    let old = match fs::metadata(path) {
        Ok(old) => old,
        Err(error) if error.kind() == ErrorKind::NotFound => return create(&target, Existing::Replace, write),
        Err(error) => return Err(error),
    };
    // The superuser could open it all the same.
    if old.is_file() && old.permissions().readonly() {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"));
    }
    // A rename asks only the folder's leave, so the file's own is asked here.
    let file = OpenOptions::new().write(true).open(path)?;
    if !old.is_file() {
        return stream(file, write);
    }
    let hold = Hold::new();
    let Some(draft) = draft_beside(&target).ok().filter(|draft| takes_after(draft.as_file(), &file, &old)) else {
        let mut bytes = Vec::new();
        stream(Interruptible(&mut bytes, &hold), write)?;
        return overwrite(file, &bytes);
    };
    fill(&draft, &hold, write)?;
    match draft.persist(&target) {
        Ok(_) => Ok(()),
        // A file that is mounted on its own, as in a container, cannot be renamed over.
        Err(refusal) => overwrite(file, &fs::read(refusal.file.path())?),
    }
}

fn create(path: &Path, existing: Existing, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let hold = Hold::new();
    let draft = draft_beside(path)?;
    fill(&draft, &hold, write)?;
    let placed = if existing == Existing::Replace { draft.persist(path) } else { draft.persist_noclobber(path) };
    placed.map(drop).map_err(|failure| failure.error)
}

/// It is removed when dropped, so it must be made after the `Hold` that keeps the program alive until then.
fn draft_beside(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().prefix(".epiterm").make_in(folder_of(path), |name| File::create_new(name))
}

fn fill(draft: &NamedTempFile, hold: &Hold, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    stream(Interruptible(draft.as_file(), hold), write)?;
    draft.as_file().sync_all()
}

fn stream(to: impl Write, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut buffered = BufWriter::with_capacity(1 << 16, to);
    write(&mut buffered)?;
    buffered.flush()
}

/// Gives the draft the old file's owner and permissions. False if it still could not take that file's place.
#[cfg(unix)]
fn takes_after(draft: &File, file: &File, old: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    old.nlink() == 1
        && fchown(draft, Some(old.uid()), Some(old.gid())).is_ok()
        && draft.set_permissions(old.permissions()).is_ok()
        && !has_attributes(file)
        && !has_attributes(draft)
}

#[cfg(not(unix))]
fn takes_after(draft: &File, _: &File, old: &Metadata) -> bool {
    draft.set_permissions(old.permissions()).is_ok()
}

/// Such as an access control list. The security labels that every file of a system has do not count.
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn has_attributes(file: &File) -> bool {
    let mut names = [0u8; 4096];
    let is_own = |name: &[u8]| !name.is_empty() && !name.starts_with(b"security.");
    match rustix::fs::flistxattr(file, &mut names[..]) {
        Ok(length) => names[..length].split(|&byte| byte == 0).any(is_own),
        Err(error) => error == rustix::io::Errno::RANGE,
    }
}

#[cfg(all(unix, not(any(target_os = "linux", target_vendor = "apple"))))]
fn has_attributes(_: &File) -> bool {
    false
}

/// Writes into the file itself. It grows first, so that a full disk is met before any old byte is lost.
fn overwrite(mut file: File, bytes: &[u8]) -> io::Result<()> {
    let old_length = file.seek(SeekFrom::End(0))?;
    let (head, tail) = bytes.split_at(old_length.min(bytes.len() as u64) as usize);
    if let Err(error) = file.write_all(tail).and_then(|()| file.sync_all()) {
        return file.set_len(old_length).and(Err(error));
    }
    file.rewind()?;
    file.write_all(head)?;
    file.set_len(bytes.len() as u64)?;
    file.sync_all()
}

/// Fails once a signal is waiting to end the program.
struct Interruptible<'a, W>(W, &'a Hold);

impl<W: Write> Write for Interruptible<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.1.is_awaited() { Err(io::Error::other("interrupted")) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
