//! How each meaning looks. Text keeps the terminal's own colours, and every hue reads on light and on dark.

use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style};
use ratatui::text::Span;
use ratatui::widgets::{Block, BorderType, Paragraph};

use crate::report::draw::ramp::{Colour, Palette};
use crate::report::draw::{Glyphs, Pen, wants_colour};
use crate::report::{Ink, Line};

#[derive(Clone, Copy)]
pub struct Theme {
    pub pen: Pen,
    pub palette: Palette,
}

/// Each as one of the sixteen named colours and as one of the 256.
type Hue = (Color, u8);

const SERIES: [Hue; 8] = [
    (Color::Blue, 33),
    (Color::Red, 166),
    (Color::Green, 35),
    (Color::Magenta, 168),
    (Color::Cyan, 98),
    (Color::LightRed, 136),
    (Color::LightBlue, 37),
    (Color::LightMagenta, 64),
];
const HEAT: [Hue; 5] =
    [(Color::DarkGray, 244), (Color::Blue, 33), (Color::Cyan, 37), (Color::Magenta, 172), (Color::Red, 167)];

const NAMED: [Color; 8] =
    [Color::Black, Color::Red, Color::Green, Color::Yellow, Color::Blue, Color::Magenta, Color::Cyan, Color::White];

fn color(colour: Colour) -> Color {
    match colour {
        Colour::Named(place) => NAMED[usize::from(place)],
        Colour::Indexed(index) => Color::Indexed(index),
        Colour::Rgb([red, green, blue]) => Color::Rgb(red, green, blue),
    }
}

impl Theme {
    pub fn detect(glyphs: Glyphs) -> Self {
        Self { pen: Pen { glyphs, colour: wants_colour() }, palette: Palette::detect() }
    }

    pub fn style(self, ink: Ink) -> Style {
        let (named, indexed) = match ink {
            Ink::Plain => return Style::new(),
            Ink::Strong => return Style::new().bold(),
            Ink::Selected => return Style::new().reversed(),
            Ink::Warn | Ink::Bad if !self.pen.colour => return Style::new().bold(),
            _ if !self.pen.colour => return Style::new(),
            Ink::Ramp(..) | Ink::OnRamp(_) => {
                let (front, back) = self.palette.colours(ink).unzip();
                return Style { fg: front.map(color), bg: back.flatten().map(color), ..Style::new() };
            }
            Ink::Faint => (Color::DarkGray, 244),
            Ink::Accent => (Color::Cyan, 31),
            Ink::Good => (Color::Green, 35),
            Ink::Warn => (Color::Magenta, 166),
            Ink::Bad => (Color::Red, 167),
            Ink::Series(series) => SERIES[series % SERIES.len()],
            Ink::Heat(step) => HEAT[step % HEAT.len()],
        };
        Style::new().fg(if self.palette == Palette::Sixteen { named } else { Color::Indexed(indexed) })
    }

    pub fn line(self, line: &Line) -> ratatui::text::Line<'static> {
        line.pieces().iter().map(|(text, ink)| Span::styled(text.clone(), self.style(*ink))).collect()
    }

    pub fn put(self, frame: &mut Frame<'_>, lines: &[Line], area: Rect) {
        let clipped = |line: &Line| self.line(&line.clone().clipped(area.width.into()));
        let lines: Vec<_> = lines.iter().take(area.height.into()).map(clipped).collect();
        frame.render_widget(Paragraph::new(lines), area);
    }

    /// A border round the lines that `content` gives for the room inside it.
    pub fn pane(
        self,
        frame: &mut Frame<'_>,
        border: Block<'_>,
        area: Rect,
        content: impl FnOnce([usize; 2]) -> Vec<Line>,
    ) {
        let inner = border.inner(area);
        frame.render_widget(border, area);
        self.put(frame, &content([inner.width.into(), inner.height.into()]), inner);
    }

    /// The pane in focus is marked in its title as well as by its colour.
    pub fn frame(self, title: &Line, focused: bool) -> Block<'static> {
        let corners = if self.pen.glyphs == Glyphs::Braille { BorderType::Rounded } else { BorderType::Plain };
        let title = Line::from(if focused { " ▸ " } else { " " }).join(title).and(" ");
        Block::bordered()
            .border_type(corners)
            .border_style(self.style(if focused { Ink::Accent } else { Ink::Faint }))
            .title(self.line(&title).style(Color::Reset))
    }
}
