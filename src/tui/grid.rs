//! A parameter with two subscripts, such as a contact matrix, as a grid in which each cell can be changed.

use super::app::App;
use super::dialogs::{Dialog, GridCell, Purpose};
use super::keys::{self, Action, stepped};
use super::knobs::Knob;
use crate::base::text::{exact, number, significant};
use crate::model::{Instance, Role};
use crate::report::draw::window;
use crate::report::{Ink, Line};

/// A larger table is one of places, which the filter of the list serves better.
const MOST_CELLS: u64 = 128 * 128;
const WIDEST_LABEL: usize = 10;
/// The number of shades of `Ink::Heat`.
const SHADES: f64 = 5.0;

struct Grid<'a> {
    instance: &'a Instance,
    family: usize,
    labels: [&'a [String]; 2],
    /// Row by row.
    values: Vec<f64>,
}

impl<'a> Grid<'a> {
    /// None unless every pair has a value; a list of links stays a list.
    fn of(instance: &'a Instance, name: &str) -> Option<Self> {
        let names = &instance.model.names;
        let family = names.find(name).filter(|&family| names.size(family) <= MOST_CELLS)?;
        let (Role::Parameter, &[down, across]) = (names.families[family].role, &names.families[family].sets[..]) else {
            return None;
        };
        let mut values = vec![None; names.size(family) as usize];
        for (slot, _, element) in instance.model.parameters().filter(|parameter| parameter.1 == family) {
            values[element as usize] = Some(instance.values[slot]);
        }
        let labels = [down, across].map(|set| &names.sets[set].labels[..]);
        Some(Self { instance, family, labels, values: values.into_iter().collect::<Option<_>>()? })
    }

    /// A reload may have made the sets smaller.
    fn place(&self, cell: &GridCell) -> [usize; 2] {
        [cell.row.min(self.labels[0].len() - 1), cell.column.min(self.labels[1].len() - 1)]
    }

    fn element(&self, [row, column]: [usize; 2]) -> usize {
        row * self.labels[1].len() + column
    }

    fn key(&self, place: [usize; 2]) -> String {
        self.instance.model.names.element_key(self.family, self.element(place) as u64)
    }

    fn lines(&self, selected: [usize; 2], [width, height]: [usize; 2]) -> Vec<Line> {
        let widest = |labels: &[String]| labels.iter().map(|label| Line::from(label).width()).max().unwrap_or(0);
        let margin = widest(self.labels[0]).min(WIDEST_LABEL);
        let texts: Vec<String> = self.values.iter().map(|&value| significant(value, 2)).collect();
        let cell_width = 1 + widest(self.labels[1]).min(WIDEST_LABEL).max(widest(&texts));
        // The frame's padding takes two columns; the headings and the last line take two rows.
        let columns = window(self.labels[1].len(), (width.saturating_sub(margin + 2) / cell_width).max(1), selected[1]);
        let rows = window(self.labels[0].len(), height.saturating_sub(2).max(1), selected[0]);
        let top = self.values.iter().fold(f64::MIN_POSITIVE, |top, value| top.max(value.abs()));
        let line = |first: Line, cell: &dyn Fn(usize) -> Line| {
            let set = |column: usize| cell(column).clipped(cell_width - 1).right_aligned(cell_width);
            columns.clone().fold(first.fitted(margin), |line, column| line.join(&set(column)))
        };
        let cell = |place: [usize; 2]| {
            let shade = ((self.values[self.element(place)].abs() / top).sqrt() * SHADES).min(SHADES - 1.0);
            Line::new(
                &texts[self.element(place)],
                if place == selected { Ink::Selected } else { Ink::Heat(shade as usize) },
            )
        };
        let label = |axis: usize, at: usize| {
            Line::new(&self.labels[axis][at], if at == selected[axis] { Ink::Strong } else { Ink::Plain })
        };
        let mut lines = vec![line(Line::default(), &|column| label(1, column))];
        lines.extend(rows.clone().map(|row| line(label(0, row), &|column| cell([row, column]))));
        let hidden = [
            (columns.start > 0, "←"),
            (columns.end < self.labels[1].len(), "→"),
            (rows.start > 0, "↑"),
            (rows.end < self.labels[0].len(), "↓"),
        ];
        let arrows: String = hidden.into_iter().filter(|side| side.0).map(|side| side.1).collect();
        let more = if arrows.is_empty() { arrows } else { format!("   {arrows} more") };
        let value = number(self.values[self.element(selected)]);
        lines.push(Line::new(format!("{} = {value}", self.key(selected)), Ink::Strong).with(more, Ink::Warn));
        lines
    }
}

impl App {
    /// False if the table is not one for a grid.
    pub fn open_grid(&mut self, table: &str) -> bool {
        let fits = self.instance.as_ref().is_some_and(|instance| Grid::of(instance, table).is_some());
        self.dialog = fits.then(|| Dialog::Grid(GridCell { table: table.into(), row: 0, column: 0 }));
        fits
    }

    /// The title and the lines of the dialog.
    pub fn grid_box(&self, cell: &GridCell, room: [usize; 2]) -> Option<(String, Vec<Line>)> {
        let grid = Grid::of(self.instance.as_ref()?, &cell.table)?;
        Some((grid.instance.model.names.signature(grid.family), grid.lines(grid.place(cell), room)))
    }

    pub fn work_in_grid(&mut self, mut cell: GridCell, action: Option<(Action, usize)>) {
        let Some(instance) = self.instance.clone() else { return };
        let Some(grid) = Grid::of(&instance, &cell.table) else { return };
        let place = grid.place(&cell);
        let key = grid.key(place);
        let direction = action.map_or(0, |(_, which)| keys::direction(which));
        match action.map(|action| action.0) {
            Some(Action::Vertical) => cell.row = stepped(place[0], direction, grid.labels[0].len()),
            Some(Action::Horizontal) => cell.column = stepped(place[1], direction, grid.labels[1].len()),
            Some(Action::Enter) => return self.prompt(Purpose::Cell(key, cell), String::new()),
            Some(Action::Adjust) => {
                let value = Some(grid.values[grid.element(place)]);
                let nudged = self.knob().and_then(|table| Knob { value, ..table.clone() }.nudged(direction));
                let outcome = nudged.map_or(Ok(()), |value| self.assign(&format!("{key}={}", exact(value))));
                if outcome.is_err() {
                    self.report(outcome.map(|()| String::new()));
                }
            }
            Some(Action::Reset) => {
                self.changes.retain(|change| change.name != key);
                self.refresh();
            }
            _ => {}
        }
        self.dialog = Some(Dialog::Grid(cell));
    }
}
