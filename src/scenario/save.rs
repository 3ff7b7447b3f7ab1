//! Writing scenario files: a starter, a copy, and a new variant in an existing one.

use std::path::{Component, Path};
use std::{fs, io};

use toml_edit::{DocumentMut, InlineTable, Item, Key};

use super::atomic::{Existing, write_whole};
use super::encoding::decode;
use super::files::Origin;
use super::{Override, Spec};
use crate::base::text::shell_quoted;
use crate::base::{Error, Result, Source, limits};
use crate::import::Language;

pub fn write_starter(path: &Path) -> Result<()> {
    write_whole(path, Existing::Refuse, |out| out.write_all(include_bytes!("starter.toml")))
}

/// Copies a scenario with its data, or an imported model as a scenario.
/// Nothing is overwritten, and a clash is found before anything is written.
pub fn copy(spec: &Spec, to: &Path) -> Result<()> {
    let mut files = Vec::new();
    for relative in spec.data_files.iter().filter(|file| file.is_relative()) {
        let target = Origin::File(to.to_owned()).beside(relative);
        let bytes = spec.origin.bytes(&spec.origin.beside(relative), limits::DATA_BYTES)?;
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
    let text = if spec.is_imported { spec.text.text.clone().into_bytes() } else { spec.origin.read()? };
    files.push((to.to_owned(), text));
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
    if Language::of(&Source::new(path.display().to_string(), &text)).is_some() {
        return Err(not_a_scenario(&origin));
    }
    let parse = |text: &str| Spec::parse(&Source::new(path.display().to_string(), text), origin.clone());
    if parse(&text)?.variants.iter().any(|variant| variant.name == name) {
        return Err(Error::input(format!("there is already a variant `{name}`")).help("choose another name"));
    }
    let text = with_variant(&text, name, overrides)?;
    parse(&text)?;
    write_whole(path, Existing::Replace, |out| {
        out.write_all(&form.encode(&text))?;
        let is_unchanged = origin.read().is_ok_and(|now| now == before);
        if is_unchanged { Ok(()) } else { Err(io::Error::other("it was changed meanwhile; save again")) }
    })
}

fn not_a_scenario(origin: &Origin) -> Error {
    Error::input("a variant can be saved only in a scenario file of your own")
        .help(format!("make one with `epiterm new mine.toml --from {}`", shell_quoted(&origin.argument())))
}

/// The new table goes after the last line, since a comment belongs to whatever stands above it.
fn with_variant(text: &str, name: &str, overrides: &[Override]) -> Result<String> {
    let mut set = InlineTable::new();
    for change in overrides {
        set.insert(&change.name, change.written.parse().unwrap_or_else(|_| change.written.as_str().into()));
    }
    let mut document: DocumentMut =
        text.parse().map_err(|error: toml_edit::TomlError| Error::input(error.message()))?;
    // TOML lets nothing be added to `variants = { ... }` from outside its braces.
    if let Some(variants) = document.get_mut("variants").and_then(Item::as_inline_table_mut) {
        variants.insert(name, InlineTable::from_iter([("set", set)]).into());
        return Ok(document.to_string());
    }
    let gap = if text.ends_with('\n') { "\n" } else { "\n\n" };
    Ok(format!("{text}{gap}[variants.{}]\nset = {set}\n", Key::new(name)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODEL: &str = "time.end = 1\nstates.x = 1\nmodel.equations = \"x' = -k * x\"\n";

    /// The file's text after `k = 2` is saved into it as the variant `a b`.
    fn saved(text: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("m.toml");
        fs::write(&path, text).unwrap();
        let load = || Spec::load(Origin::File(path.clone())).unwrap();
        let change = Override::parse(&load(), &crate::base::Text::standalone("--set", "k=2")).unwrap();
        add_variant(&path, "a b", &[change]).unwrap();
        assert_eq!(load().variants.last().unwrap().name, "a b");
        fs::read_to_string(&path).unwrap()
    }

    #[test]
    fn a_new_variant_moves_no_comment() {
        let endings = [
            "[parameters]\nk = 1\n# j = 2\n",
            "[parameters]\nk = 1 # no line ending",
            "[variants.old]\nset.k = 3\n# about old\n\n[parameters]\nk = 1\n\n# about k\n",
            "parameters.k = 1\nvariants.old.set.k = 3\n# last\n",
            "parameters.k = 1\n[variants]\nold = { set = { k = 3 } }\n# last\n",
        ];
        for ending in endings {
            let expected = format!("{MODEL}{}\n\n[variants.\"a b\"]\nset = {{ k = 2 }}\n", ending.trim_end());
            assert_eq!(saved(&format!("{MODEL}{ending}")), expected);
        }
    }

    #[test]
    fn variants_in_braces_gain_one_there() {
        let ending = "[parameters]\nk = 1\n# j = 2\n";
        assert!(saved(&format!("{MODEL}variants = {{ old = {{ set.k = 3 }} }}\n{ending}")).ends_with(ending));
    }
}
