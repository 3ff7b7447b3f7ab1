//! Boxes and arrows, laid out on a grid of cells that the terminal and SVG both draw.
//!
//! `arrange` gives each box a row and a column, `layout` spaces those and orders the work, and `board` finds the way of
//! each arrow and the place of its label.

mod arrange;
mod board;
mod layout;

use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use board::{Anchor, Point, Rectangle};
pub(crate) use layout::{Layout, Room};

use super::math::Math;
use crate::base::text::{rounded, significant};

/// A screen asks for the same few layouts at every key.
const KEPT_LAYOUTS: usize = 6;

/// Mathematics and words, one after another.
pub type Phrase = Vec<Math>;

pub struct Diagram {
    pub scheme: Arc<Scheme>,
    /// One for each box, or none.
    pub sizes: Vec<f64>,
    /// What the sizes are.
    pub caption: Option<String>,
}

/// What does not change with the numbers.
pub struct Scheme {
    pub nodes: Vec<Node>,
    pub arrows: Vec<Arrow>,
    /// What follows the picture.
    pub notes: Vec<Phrase>,
    layouts: Mutex<Vec<(Room, Arc<Layout>)>>,
}

pub struct Node {
    pub name: Math,
    pub is_infected: bool,
    pub is_family: bool,
}

/// None is the outside.
pub struct Arrow {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub is_dashed: bool,
    pub label: Phrase,
}

impl Arrow {
    /// Its ends, if they are two different boxes.
    fn pair(&self) -> Option<[usize; 2]> {
        Some([self.from?, self.to?]).filter(|[from, to]| from != to)
    }
}

impl Scheme {
    pub fn new(nodes: Vec<Node>, arrows: Vec<Arrow>, notes: Vec<Phrase>) -> Self {
        Self { nodes, arrows, notes, layouts: Mutex::default() }
    }

    pub fn layout(&self, room: Room) -> Arc<Layout> {
        let mut layouts = self.layouts.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = layouts.iter().find(|known| known.0 == room) {
            return known.1.clone();
        }
        let layout = Arc::new(Layout::new(self, room));
        layouts.insert(0, (room, layout.clone()));
        layouts.truncate(KEPT_LAYOUTS);
        layout
    }
}

/// A size in at most seven characters, such as `0.0123` or `45.6k`.
pub fn brief_size(size: f64) -> String {
    if !size.is_finite() {
        return "-".into();
    }
    let scales = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    match scales.iter().find(|scale| rounded(size.abs(), 4) >= 1e4 && rounded(size.abs(), 3) >= scale.0) {
        Some((scale, letter)) if size.abs() < 1e12 => format!("{}{letter}", significant(size / scale, 3)),
        _ if size == 0.0 || (1e-3..1e4).contains(&size.abs()) => significant(size, if size < 0.0 { 2 } else { 3 }),
        _ => format!("{size:.*e}", usize::from(size > 1e-99)),
    }
}
