//! Writing a result changes a file's content, and nothing else of the user's.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use rustix::process::{Signal, geteuid};

use crate::support::*;

const WRITE: &str = "run m.toml --at 0 --format csv -o";
const RESULT: &str = "t,x\n0,1\n";

/// `$0` is the binary.
fn shell(folder: &Folder, script: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script, BINARY]).current_dir(folder.path()).env_clear();
    command
}

fn drafts(folder: &Folder) -> usize {
    let names = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    names.filter(|name| name.to_string_lossy().starts_with('.')).count()
}

#[test]
fn an_open_descriptor_is_written_to_where_the_shell_left_it() {
    let cases = [("/dev/stdout", 1), ("/dev/fd/1", 1), ("link", 1), ("/dev/stderr", 2), ("/dev/fd/3", 3)];
    for (name, number) in cases {
        let folder = model(DECAY).with("log", "old\n");
        symlink("/dev/stdout", folder.path().join("link")).unwrap();
        Outcome::of(&mut shell(&folder, &format!("\"$0\" {WRITE} {name} {number}>> log"))).exits(0);
        assert_eq!(folder.read("log"), format!("old\n{RESULT}"), "{name}");
    }
    let folder = model(DECAY);
    Outcome::of(&mut shell(&folder, &format!("{{ echo a; \"$0\" {WRITE} /dev/stdout; echo b; }} > log"))).exits(0);
    assert_eq!(folder.read("log"), format!("a\n{RESULT}b\n"));
}

#[test]
fn a_read_only_file_is_refused() {
    let folder = model(DECAY).with("out.csv", "kept");
    fs::set_permissions(folder.path().join("out.csv"), Permissions::from_mode(0o444)).unwrap();
    folder.run(&format!("{WRITE} out.csv")).exits(2).says(&["`out.csv`", "read-only", "make it writable"]);
    assert_eq!((folder.read("out.csv").as_str(), drafts(&folder)), ("kept", 0));
}

#[test]
fn a_replaced_file_keeps_its_owner_and_permissions() {
    let folder = model(DECAY).with("out.csv", "old");
    let path = folder.path().join("out.csv");
    fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
    // Only the superuser can give a file away.
    if geteuid().is_root() {
        chown(&path, Some(1234), Some(5678)).unwrap();
    }
    let standing = || path.metadata().map(|found| (found.uid(), found.gid(), found.mode())).unwrap();
    let before = standing();
    folder.run(&format!("{WRITE} out.csv")).exits(0);
    assert_eq!((folder.read("out.csv").as_str(), standing()), (RESULT, before));
}

#[test]
fn every_name_of_a_file_shows_the_new_result() {
    for old in ["", "short", "longer than what takes its place"] {
        let folder = model(DECAY).with("out.csv", old);
        fs::hard_link(folder.path().join("out.csv"), folder.path().join("twin.csv")).unwrap();
        folder.run(&format!("{WRITE} out.csv")).exits(0);
        assert_eq!([folder.read("out.csv"), folder.read("twin.csv")], [RESULT; 2]);
        assert_eq!(drafts(&folder), 0);
    }
}

#[test]
fn a_link_stays_a_link_even_if_its_file_is_yet_to_be_made() {
    let folder = model(DECAY).with("runs/other", "");
    symlink("runs/latest.csv", folder.path().join("out.csv")).unwrap();
    symlink("1.csv", folder.path().join("runs/latest.csv")).unwrap();
    for _ in 0..2 {
        folder.run(&format!("{WRITE} out.csv")).exits(0);
        assert!(folder.path().join("out.csv").is_symlink() && folder.path().join("runs/latest.csv").is_symlink());
        assert_eq!(folder.read("runs/1.csv"), RESULT);
    }
    symlink("loop.csv", folder.path().join("loop.csv")).unwrap();
    folder.run(&format!("{WRITE} loop.csv")).exits(1).says(&["circle"]);
}

#[test]
fn no_other_name_for_a_scenario_lets_a_result_replace_it() {
    let folder = model(DECAY).with("other.toml", DECAY);
    fs::hard_link(folder.path().join("m.toml"), folder.path().join("hard.csv")).unwrap();
    symlink("other.toml", folder.path().join("soft.csv")).unwrap();
    for name in ["hard.csv", "soft.csv"] {
        folder.run(&format!("{WRITE} {name}")).exits(2);
        assert_eq!(folder.read(name), DECAY);
    }
}

/// Writes more to `out.csv` than the shell allows, which brings a signal in mid-write just as Ctrl-C might.
fn outgrowing(folder: &Folder, prelude: &str) -> Command {
    shell(folder, &format!("{prelude} ulimit -c 0; ulimit -f 1; exec \"$0\" run m.toml --every 0.001 -o out.csv"))
}

#[test]
fn a_signal_during_a_write_leaves_the_old_file_and_no_other() {
    for has_twin in [false, true] {
        let folder = model(DECAY).with("out.csv", "kept");
        if has_twin {
            fs::hard_link(folder.path().join("out.csv"), folder.path().join("twin.csv")).unwrap();
        }
        assert_eq!(outgrowing(&folder, "").status().unwrap().signal(), Some(Signal::XFSZ.as_raw()));
        assert_eq!((folder.read("out.csv").as_str(), drafts(&folder)), ("kept", 0));
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = model(DECAY).with("out.csv", "kept");
    Outcome::of(&mut outgrowing(&folder, "trap '' XFSZ;")).exits(1).says(&["cannot write `out.csv`"]);
    assert_eq!((folder.read("out.csv").as_str(), drafts(&folder)), ("kept", 0));
}
