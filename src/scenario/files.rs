//! Where a scenario and its data come from, and their bytes as text.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::base::{Error, Result, Source, limits};

const BUILTINS: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/builtins.rs"));

#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    Builtin(String),
    File(PathBuf),
}

pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    BUILTINS.iter().filter_map(|file| file.0.strip_suffix(".toml"))
}

impl Origin {
    /// A file of that name if there is one, else a built-in, else that name with `.toml`.
    pub fn find(name: &Path) -> Result<Self> {
        let word = name.to_string_lossy();
        let with_ending = PathBuf::from(format!("{word}.toml"));
        if name.exists() && !name.is_dir() {
            Ok(Self::File(name.to_owned()))
        } else if builtin_names().any(|builtin| builtin == word) {
            Ok(Self::Builtin(word.into_owned()))
        } else if name.is_dir() {
            Err(Error::input(format!("`{word}` is a folder")).help("name a scenario file in it"))
        } else if with_ending.is_file() {
            Ok(Self::File(with_ending))
        } else {
            let error = Error::input(format!("there is no file or built-in scenario `{word}`"));
            Err(error.suggest(word.trim_end_matches(".toml"), builtin_names(), "`epiterm list` shows the built-ins"))
        }
    }

    /// The short name in lists and titles.
    pub fn name(&self) -> String {
        match self {
            Self::Builtin(name) => name.clone(),
            Self::File(path) => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        }
    }

    /// What to type to get this scenario.
    pub fn argument(&self) -> String {
        match self {
            Self::Builtin(name) => name.clone(),
            Self::File(path) if path.to_string_lossy().starts_with('-') => format!("./{}", path.display()),
            Self::File(path) => path.display().to_string(),
        }
    }

    pub fn path(&self) -> PathBuf {
        match self {
            Self::Builtin(name) => format!("{name}.toml").into(),
            Self::File(path) => path.clone(),
        }
    }

    pub fn beside(&self, relative: &Path) -> PathBuf {
        self.path().parent().unwrap_or(Path::new("")).join(relative)
    }

    pub fn bytes(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        let builtin = BUILTINS.iter().find(|file| matches!(self, Self::Builtin(_)) && Path::new(file.0) == path);
        builtin.map_or_else(|| read_plain_file(path, limit), |file| Ok(file.1.to_vec()))
    }

    pub fn source(&self) -> Result<Arc<Source>> {
        let path = self.path();
        let bytes = self.bytes(&path, limits::SCENARIO_BYTES);
        let bytes =
            bytes.map_err(|error| Error::input(format!("cannot read `{}`: {}", path.display(), reason(&error))))?;
        Ok(Source::new(path.display().to_string(), decode(&bytes).0))
    }
}

/// An I/O error without its code.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    let words = text.split(" (os error").next().unwrap_or_default();
    words.chars().take(1).flat_map(char::to_lowercase).chain(words.chars().skip(1)).collect()
}

fn read_plain_file(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    // Looked at before it is opened, because opening a pipe waits for a writer.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        let kind = if metadata.is_dir() { "a folder" } else { "a device or a pipe" };
        return Err(io::Error::other(format!("it is {kind}, not a file")));
    }
    let mut bytes = Vec::new();
    if metadata.len() > limit || fs::File::open(path)?.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(io::Error::other(format!("it is larger than the limit of {} MB", limit >> 20)));
    }
    Ok(bytes)
}

/// How a file was written, so that it can be saved the same way.
pub struct Form {
    encoding: &'static Encoding,
    marked: bool,
    line_ending: &'static str,
}

/// The text with `\n` for every line ending. Bytes that are neither UTF-8 nor UTF-16 are Windows-1252.
pub fn decode(bytes: &[u8]) -> (String, Form) {
    let zeros_at = |offset: usize| bytes.iter().skip(offset).step_by(2).take(64).filter(|&&byte| byte == 0).count();
    let half = bytes.len().min(128) / 4;
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match () {
        () if zeros_at(1) > half => (UTF_16LE, 0),
        () if zeros_at(0) > half => (UTF_16BE, 0),
        () if is_mostly_utf8(bytes) => (UTF_8, 0),
        () => (WINDOWS_1252, 0),
    });
    let text = match encoding.decode_without_bom_handling(&bytes[mark..]) {
        (_, true) if encoding == UTF_8 => with_stray_bytes(&bytes[mark..]).into(),
        (text, _) => text,
    };
    let line_ending = ["\r\r\n", "\r\n", "\r"].into_iter().find(|&ending| text.contains(ending));
    let text = match line_ending {
        Some(ending) => text.replace(ending, "\n").replace('\r', "\n"),
        None => text.into_owned(),
    };
    // Old Windows tools end a file with Ctrl-Z, and some add a second mark.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned();
    (text, Form { encoding, marked: mark > 0, line_ending: line_ending.unwrap_or("\n") })
}

/// A line added by an old tool must not garble every accent in the rest of the file.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let accents = |text: &str| text.chars().filter(|c| !c.is_ascii()).count() as isize;
    str::from_utf8(bytes).is_ok()
        || bytes.utf8_chunks().map(|chunk| accents(chunk.valid()) - chunk.invalid().len() as isize).sum::<isize>() >= 0
}

fn with_stray_bytes(bytes: &[u8]) -> String {
    let stray = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), stray(chunk.invalid())]).collect()
}

impl Form {
    /// Text that the file's encoding cannot hold turns the file into UTF-8.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let text = format!("{}{}", if self.marked { "\u{feff}" } else { "" }, text.replace('\n', self.line_ending));
        if self.encoding == UTF_16LE || self.encoding == UTF_16BE {
            let unit = if self.encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            return text.encode_utf16().flat_map(unit).collect();
        }
        match self.encoding.encode(&text) {
            (bytes, _, false) => bytes.into_owned(),
            _ => text.into_bytes(),
        }
    }
}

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
