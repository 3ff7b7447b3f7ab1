//! Where a scenario and its data come from.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::encoding::decode;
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

    /// A file that comes with a built-in.
    pub fn embedded(&self, path: &Path) -> Option<&'static [u8]> {
        BUILTINS.iter().find(|file| matches!(self, Self::Builtin(_)) && Path::new(file.0) == path).map(|file| file.1)
    }

    pub fn bytes(&self, path: &Path, limit: u64) -> Result<Vec<u8>> {
        let bytes = self.embedded(path).map_or_else(|| read_plain_file(path, limit), |bytes| Ok(bytes.to_vec()));
        bytes.map_err(|error| unreadable(path, &error))
    }

    /// The scenario's own file.
    pub fn read(&self) -> Result<Vec<u8>> {
        self.bytes(&self.path(), limits::SCENARIO_BYTES)
    }

    pub fn source(&self) -> Result<Arc<Source>> {
        Ok(Source::new(self.path().display().to_string(), decode(&self.read()?).0))
    }
}

/// An I/O error without its code.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    let words = text.split(" (os error").next().unwrap_or_default();
    words.chars().take(1).flat_map(char::to_lowercase).chain(words.chars().skip(1)).collect()
}

pub fn unreadable(path: &Path, error: &io::Error) -> Error {
    Error::input(format!("cannot read `{}`: {}", path.display(), reason(error)))
}

fn too_large(limit: u64) -> io::Error {
    let size = if limit >= 1 << 30 { format!("{} GB", limit >> 30) } else { format!("{} MB", limit >> 20) };
    io::Error::new(io::ErrorKind::FileTooLarge, format!("it is larger than the limit of {size}"))
}

pub fn open_plain_file(path: &Path, limit: u64) -> io::Result<fs::File> {
    // Looked at before it is opened, because opening a pipe waits for a writer.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        let kind = if metadata.is_dir() { "a folder" } else { "a device or a pipe" };
        return Err(io::Error::other(format!("it is {kind}, not a file")));
    }
    if metadata.len() > limit { Err(too_large(limit)) } else { fs::File::open(path) }
}

fn read_plain_file(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let length = open_plain_file(path, limit)?.take(limit + 1).read_to_end(&mut bytes)?;
    if length as u64 > limit { Err(too_large(limit)) } else { Ok(bytes) }
}
