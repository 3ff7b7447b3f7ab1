//! Writing scenario files: a starter, a copy, and a new variant in an existing one.

use std::path::{Component, Path};
use std::{fs, io};

use toml_edit::{DocumentMut, InlineTable, Item, Table};

use super::atomic::{Existing, write_whole};
use super::encoding::decode;
use super::files::Origin;
use super::{Override, Spec};
use crate::base::{Error, Result, Source, limits};

pub fn write_starter(path: &Path) -> Result<()> {
    write_whole(path, Existing::Refuse, |out| out.write_all(include_bytes!("starter.toml")))
}

/// Copies a scenario with its data. Nothing is overwritten, and a clash is found before anything is written.
pub fn copy(spec: &Spec, to: &Path) -> Result<()> {
    let mut files = Vec::new();
    for relative in spec.data_files.iter().filter(|file| file.is_relative()) {
        let (target, bytes) = (
            Origin::File(to.to_owned()).beside(relative),
            spec.origin.bytes(&spec.origin.beside(relative), limits::DATA_BYTES)?,
        );
        if fs::read(&target).is_ok_and(|there| there == bytes) {
            continue;
        }
        if relative.components().any(|part| part == Component::ParentDir) {
            return Err(Error::input(format!(
                "`{}` would be copied outside the new file's folder",
                relative.display()
            ))
            .help("put the copy beside the original"));
        }
        files.push((target, bytes));
    }
    files.push((to.to_owned(), spec.origin.read()?));
    if let Some((taken, _)) = files.iter().find(|file| file.0.symlink_metadata().is_ok()) {
        return Err(Error::input(format!("`{}` already exists", taken.display())).help("choose another name or folder"));
    }
    for (path, bytes) in &files {
        // A folder that cannot be made shows as the write's error.
        let _ = path.parent().map(fs::create_dir_all);
        write_whole(path, Existing::Refuse, |out| out.write_all(bytes))?;
    }
    Ok(())
}

/// Adds a variant to the file as it is now on disk, so that comments and other people's edits stay.
pub fn add_variant(path: &Path, name: &str, overrides: &[Override]) -> Result<()> {
    let origin = Origin::File(path.to_owned());
    let before = origin.read()?;
    let (text, form) = decode(&before);
    let parse = |text: &str| Spec::parse(&Source::new(path.display().to_string(), text), origin.clone());
    if parse(&text)?.variants.iter().any(|variant| variant.name == name) {
        return Err(Error::input(format!("there is already a variant `{name}`")).help("choose another name"));
    }
    let mut document: DocumentMut =
        text.parse().map_err(|error: toml_edit::TomlError| Error::input(error.message()))?;
    let mut set = InlineTable::new();
    for change in overrides {
        set.insert(&change.name, change.written.parse().unwrap_or_else(|_| change.written.as_str().into()));
    }
    let variants = document.entry("variants").or_insert_with(|| {
        let mut table = Table::new();
        table.set_implicit(true);
        Item::Table(table)
    });
    variants[name] = match variants.is_table() {
        true => Item::Table(Table::from_iter([("set", set)])),
        false => toml_edit::value(InlineTable::from_iter([("set", set)])),
    };
    let text = document.to_string();
    parse(&text)?;
    write_whole(path, Existing::Replace, |out| {
        out.write_all(&form.encode(&text))?;
        let is_unchanged = origin.read().is_ok_and(|now| now == before);
        if is_unchanged { Ok(()) } else { Err(io::Error::other("it was changed meanwhile; save again")) }
    })
}
