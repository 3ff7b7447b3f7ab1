//! Noticing that a file has changed.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Files, and how they stood when last looked at.
#[derive(Default)]
pub struct Watch(Vec<(PathBuf, Option<(SystemTime, u64)>)>);

fn stamp(path: &Path) -> Option<(SystemTime, u64)> {
    path.metadata().and_then(|found| Ok((found.modified()?, found.len()))).ok()
}

impl Watch {
    pub fn add(&mut self, path: PathBuf) {
        if self.0.iter().all(|known| known.0 != path) {
            let now = stamp(&path);
            self.0.push((path, now));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_changed(&mut self) -> bool {
        let mut changed = false;
        for (path, known) in &mut self.0 {
            let now = stamp(path);
            changed |= std::mem::replace(known, now) != now;
        }
        changed
    }
}
