//! A page as SVG for a paper: black on white, with colours that survive colour blindness (Okabe and Ito 2008).

mod heat;

use unicode_width::UnicodeWidthStr;

use super::svg_diagram;
use crate::base::text::printable;
use crate::report::draw::{self, Glyphs, Pen};
use crate::report::ticks::{Scale, clip, edges_at};
use crate::report::{Axis, Band, Bars, Block, Chart, Ink, Line, Page, Panel, Shade, Strip, Strips, Stroke, Trace};

const WIDTH: f64 = 720.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = WIDTH - 28.0;
/// Of a plot that stands alone, and of one in a report, where three should fit on a printed page with their words.
const PLOT_HEIGHT: f64 = 300.0;
const FIGURE_HEIGHT: f64 = 200.0;
/// The height that each tick of a vertical axis should have to itself.
const TICK_PITCH: f64 = 40.0;
/// As many marks, of events or of data, as fit side by side on an axis.
const MOST_MARKS: usize = 60;
const LINE: f64 = 18.0;
/// A generous width of one character, since the font is the reader's.
const CHARACTER: f64 = 7.2;
/// The characters of a title that fit on a line.
const TITLE_WIDTH: usize = 84;
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a"];

#[derive(Default)]
struct Sheet {
    elements: Vec<String>,
    /// How far down it has been filled.
    y: f64,
    plot_height: f64,
}

/// The left, the top, the width and the height of a plot.
#[derive(Clone, Copy)]
struct Frame([f64; 4]);

impl Frame {
    fn at(self, [across, up]: [f64; 2]) -> [f64; 2] {
        [self.0[0] + across * self.0[2], self.0[1] + (1.0 - up) * self.0[3]]
    }
}

pub(super) fn escaped(text: &str) -> String {
    printable(text)
        .replace(['\u{fffe}', '\u{ffff}'], "?")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn colour(ink: Ink) -> &'static str {
    match ink {
        Ink::Series(series) => COLOURS[series % COLOURS.len()],
        Ink::Faint => "#888888",
        Ink::Bad => "#b00020",
        _ => "#000000",
    }
}

pub fn draw(title: &str, page: &Page) -> String {
    let mut sheet = Sheet { y: 28.0, plot_height: PLOT_HEIGHT, ..Sheet::default() };
    for line in Line::from(title).wrapped(TITLE_WIDTH, 0) {
        sheet.text([WIDTH / 2.0, sheet.y], "middle", r#" font-size="15" font-weight="bold""#, &line.text());
        sheet.y += LINE;
    }
    sheet.y += 12.0 - LINE;
    fill(&mut sheet, page.leaves());
    let height = sheet.y.ceil() + 14.0;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\">\n\
         <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}\n</svg>\n",
        escaped(title),
        sheet.elements.join("\n")
    )
}

/// One picture, to stand inside an HTML page.
pub(super) fn figure(block: &Block) -> String {
    let mut sheet = Sheet { plot_height: FIGURE_HEIGHT, ..Sheet::default() };
    fill(&mut sheet, [block].into_iter());
    format!(
        "<svg viewBox=\"0 0 {WIDTH} {}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\">\n{}\n</svg>\n",
        sheet.y.ceil(),
        sheet.elements.join("\n")
    )
}

fn fill<'a>(sheet: &mut Sheet, blocks: impl Iterator<Item = &'a Block>) {
    for block in blocks {
        match block {
            Block::Chart(chart) => sheet.chart(chart),
            Block::Strips(strips) => sheet.strips(strips),
            Block::Heat(map) => sheet.heat_map(map),
            Block::Bars(bars) => sheet.bars(bars),
            Block::Diagram(diagram) => {
                let (elements, height) = svg_diagram::draw(diagram, [24.0, sheet.y + 12.0], WIDTH - 48.0);
                sheet.elements.extend(elements);
                sheet.y += height + 12.0;
            }
            words => {
                for line in draw::alone(words, 100, Pen { glyphs: Glyphs::Braille, colour: true }) {
                    sheet.y += 15.0;
                    sheet.text(
                        [24.0, sheet.y],
                        "start",
                        r#" font-family="monospace" font-size="11" xml:space="preserve""#,
                        line.text().trim_end(),
                    );
                }
                sheet.y += 8.0;
            }
        }
    }
}

impl Sheet {
    fn text(&mut self, [x, y]: [f64; 2], anchor: &str, attributes: &str, text: &str) {
        self.elements.push(format!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}"{attributes}>{}</text>"#,
            escaped(text)
        ));
    }

    fn segment(&mut self, [x1, y1]: [f64; 2], [x2, y2]: [f64; 2], colour: &str) {
        self.elements.push(format!(
            r#"<line x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" stroke="{colour}" stroke-width="0.8"/>"#
        ));
    }

    fn rectangle(&mut self, [x, y, width, height]: [f64; 4], fill: &str) {
        self.elements.push(format!(r#"<rect x="{x:.2}" y="{y:.2}" width="{width:.2}" height="{height:.2}" fill="{fill}" shape-rendering="crispEdges"/>"#));
    }

    /// `places` are shares of the frame.
    fn trace(&mut self, trace: &Trace, places: &[[f64; 2]], frame: Frame) {
        let colour = colour(trace.ink);
        if let Stroke::Dots | Stroke::Marks(_) | Stroke::Data(_) = trace.stroke {
            let radius = match trace.stroke {
                Stroke::Dots => 1.3,
                Stroke::Data(_) if places.len() > MOST_MARKS => 1.7,
                _ => 3.2,
            };
            let fill = if trace.stroke == Stroke::Marks('○') { "white" } else { colour };
            let marks = places.iter().filter(|&&place| clip(place, place).is_some()).map(|&place| frame.at(place));
            return self.elements.extend(marks.map(|[x, y]| match trace.stroke {
                Stroke::Marks('◆') => format!(r#"<path d="M{x:.1} {y:.1}m0 -5l5 5l-5 5l-5 -5z" fill="{fill}"/>"#),
                Stroke::Marks('×') | Stroke::Data('×') => {
                    format!(r#"<path d="M{x:.1} {y:.1}m-4 -4l8 8m0 -8l-8 8" stroke="{colour}" stroke-width="1.4"/>"#)
                }
                Stroke::Marks('▲') => format!(r#"<path d="M{x:.1} {y:.1}m0 -5l5 9h-10z" fill="{fill}"/>"#),
                _ => format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{fill}" stroke="{colour}"/>"#),
            }));
        }
        let mut path = String::new();
        let mut last = String::new();
        for ends in places.windows(2).filter_map(|pair| clip(pair[0], pair[1])) {
            let [from, to] = ends.map(|end| frame.at(end)).map(|[x, y]| format!("{x:.2} {y:.2}"));
            path.extend(
                [(from != last).then(|| format!("M{from}")), (to != from).then(|| format!("L{to}"))]
                    .into_iter()
                    .flatten(),
            );
            last = to;
        }
        let dashes = if trace.stroke == Stroke::Dashed { r#" stroke-dasharray="5 4""# } else { "" };
        self.elements.push(format!(
            r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.7" stroke-linejoin="round"{dashes}/>"#
        ));
    }

    /// `stretch` is a part of the band, as shares of the frame.
    fn band(&mut self, band: &Band, stretch: &[(f64, [f64; 2])], frame: Frame) {
        let at_side = |side: f64| edges_at(stretch, side).map(|edges| (side, edges));
        let inside = stretch.iter().copied().filter(|place| 0.0 < place.0 && place.0 < 1.0);
        let places: Vec<_> = at_side(1e-9).into_iter().chain(inside).chain(at_side(1.0 - 1e-9)).collect();
        let edge = |edge: usize| places.iter().map(move |place| frame.at([place.0, place.1[edge].clamp(0.0, 1.0)]));
        let points: Vec<String> = edge(0).chain(edge(1).rev()).map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
        let opacity = match band.shade {
            Shade::Light => 0.2,
            Shade::Dark => 0.4,
            Shade::Solid => 0.85,
        };
        let points = points.join(" ");
        let fill = colour(band.ink);
        self.elements.push(format!(r#"<polygon points="{points}" fill="{fill}" fill-opacity="{opacity}"/>"#));
    }

    fn x_axis(&mut self, axis: &Axis, scale: &Scale, frame: Frame) {
        self.segment(frame.at([0.0, 0.0]), frame.at([1.0, 0.0]), "black");
        for tick in &scale.ticks {
            let [x, y] = frame.at([tick.share, 0.0]);
            self.segment([x, y], [x, y + 5.0], "black");
            self.text([x, y + 18.0], "middle", "", &tick.label);
            tick.date.iter().for_each(|date| self.text([x, y + 32.0], "middle", r##" fill="#555555""##, date));
        }
        for share in axis.shown_marks(scale, MOST_MARKS) {
            let [x, y] = frame.at([share, 0.0]);
            self.text([x, y - 1.0], "middle", r##" fill="#555555""##, "▲");
        }
        self.y = frame.at([0.0, 0.0])[1] + if axis.dates.is_some() { 50.0 } else { 36.0 };
        self.text([frame.at([0.5, 0.0])[0], self.y], "middle", "", &axis.label);
        self.y += 10.0;
    }

    fn y_axis(&mut self, label: &str, scale: &Scale, frame: Frame) {
        self.segment(frame.at([0.0, 0.0]), frame.at([0.0, 1.0]), "black");
        for tick in &scale.ticks {
            let [x, y] = frame.at([0.0, tick.share]);
            self.segment([x - 5.0, y], [x, y], "black");
            self.text([x - 8.0, y + 4.0], "end", "", &tick.label);
        }
        let middle = frame.at([0.0, 0.5])[1];
        self.text([20.0, middle], "middle", &format!(r#" transform="rotate(-90 20 {middle:.1})""#), label);
    }

    fn chart(&mut self, chart: &Chart) {
        let mut x = RIGHT;
        for trace in chart.traces.iter().filter(|trace| !trace.name.is_empty()) {
            let name = chart.about(&trace.name).map_or(trace.name.clone(), |about| format!("{}: {about}", trace.name));
            let width = 44.0 + CHARACTER * name.width() as f64;
            if x + width > RIGHT {
                (x, self.y) = (LEFT, self.y + LINE);
            }
            let sample: &[[f64; 2]] = if matches!(trace.stroke, Stroke::Marks(_) | Stroke::Data(_)) {
                &[[0.5, 0.0]]
            } else {
                &[[0.0, 0.0], [0.25, 0.0], [0.5, 0.0], [0.75, 0.0], [1.0, 0.0]]
            };
            self.trace(trace, sample, Frame([x, self.y - 4.0, 24.0, 0.0]));
            self.text([x + 30.0, self.y], "start", "", &name);
            x += width;
        }
        for band in chart.bands.iter().rev().filter(|band| !band.name.is_empty()) {
            let width = 44.0 + CHARACTER * band.name.width() as f64;
            if x + width > RIGHT {
                (x, self.y) = (LEFT, self.y + LINE);
            }
            self.band(band, &[(0.0, [0.0, 1.0]), (1.0, [0.0, 1.0])], Frame([x, self.y - 10.0, 24.0, 12.0]));
            self.text([x + 30.0, self.y], "start", "", &band.name);
            x += width;
        }
        for (name, about) in chart.other_entries() {
            self.y += LINE;
            self.text([LEFT, self.y], "start", "", &format!("{name}: {about}"));
        }
        let frame = Frame([LEFT, self.y + 14.0, RIGHT - LEFT, self.plot_height]);
        let [across, up] = chart.scales([9, (self.plot_height / TICK_PITCH) as usize]);
        up.ticks
            .iter()
            .for_each(|tick| self.segment(frame.at([0.0, tick.share]), frame.at([1.0, tick.share]), "#e4e4e4"));
        let label = match (chart.title.as_str(), chart.y.label.as_str()) {
            ("", "") => chart
                .traces
                .iter()
                .filter(|trace| trace.stroke == Stroke::Solid)
                .take(4)
                .map(|trace| trace.name.as_str())
                .collect::<Vec<_>>()
                .join(", "),
            (only, "") | ("", only) => only.to_owned(),
            (title, unit) => format!("{title} ({unit})"),
        };
        for band in &chart.bands {
            band.stretches([&across, &up]).iter().for_each(|stretch| self.band(band, stretch, frame));
        }
        self.y_axis(&label, &up, frame);
        self.x_axis(&chart.x, &across, frame);
        let is_data = |trace: &&Trace| matches!(trace.stroke, Stroke::Data(_));
        for trace in chart.traces.iter().filter(is_data).chain(chart.traces.iter().filter(|trace| !is_data(trace))) {
            self.trace(
                trace,
                &trace.points.iter().map(|point| [across.share(point.0), up.share(point.1)]).collect::<Vec<_>>(),
                frame,
            );
        }
    }

    fn bars(&mut self, bars: &Bars) {
        const GAP: f64 = 24.0;
        /// The room of the number after a bar.
        const AMOUNT: f64 = 64.0;
        self.y += LINE;
        self.text([WIDTH / 2.0, self.y], "middle", "", &bars.title);
        let left = 32.0 + CHARACTER * bars.names.iter().map(|name| name.width().min(28)).max().unwrap_or(0) as f64;
        let top = self.y + 12.0;
        let pitch = (RIGHT + GAP - left) / bars.panels.len() as f64;
        for (row, name) in bars.names.iter().enumerate() {
            self.text([left - 8.0, top + LINE * row as f64 + 13.0], "end", "", name);
        }
        for (at, panel) in bars.panels.iter().enumerate() {
            let width = pitch - GAP - if panel.is_amount { AMOUNT } else { 0.0 };
            self.panel(panel, Frame([left + pitch * at as f64, top, width, LINE * bars.names.len() as f64]));
        }
    }

    fn panel(&mut self, panel: &Panel, frame: Frame) {
        let axis = Axis::named(&panel.title).over(panel.range);
        let scale = Scale::new(&axis, std::iter::empty(), 5);
        let across = |value: f64| frame.at([scale.share(value).clamp(0.0, 1.0), 0.0])[0];
        let zero = across(0.0);
        for (row, &value) in panel.values.iter().enumerate().filter(|entry| !entry.1.is_nan()) {
            let bar = |end: f64| [zero.min(end), frame.0[1] + LINE * row as f64 + 3.0, (end - zero).abs(), LINE - 6.0];
            let solid = panel.parts.get(row).map_or(value, |part| part.min(value));
            self.rectangle(bar(across(value)), "#cccccc");
            self.rectangle(bar(across(solid)), colour(panel.ink(row)));
            if panel.is_amount {
                let place = [across(value).max(zero) + 6.0, frame.0[1] + LINE * row as f64 + 13.0];
                self.text(place, "start", "", &panel.label(row));
            }
        }
        self.segment([zero, frame.0[1]], [zero, frame.0[1] + frame.0[3]], "black");
        self.x_axis(&axis, &scale, frame);
    }

    fn strips(&mut self, strips: &Strips) {
        self.y += LINE;
        self.text([WIDTH / 2.0, self.y], "middle", "", &strips.title);
        strips.key.iter().for_each(|axis| self.level_key(axis));
        let widest = |text: fn(&Strip) -> &String| {
            strips.rows.iter().map(|row| text(row).width().min(28)).max().unwrap_or(0) as f64 * CHARACTER
        };
        let left = 24.0 + widest(|row| &row.name);
        let pitch = if strips.key.is_none() { 56.0 } else { 12.0 };
        let frame =
            Frame([left, self.y + 8.0, RIGHT - left - widest(|row| &row.note), pitch * strips.rows.len() as f64]);
        self.text([RIGHT + 12.0, self.y + 4.0], "end", r#" font-size="10""#, &strips.note_title);
        for (index, strip) in strips.rows.iter().enumerate() {
            let row =
                Frame([frame.0[0], frame.0[1] + pitch * index as f64 + pitch / 8.0, frame.0[2], pitch * 7.0 / 8.0]);
            let count = strip.levels.len() as f64;
            let middle = row.at([0.0, 0.5])[1] + 4.0;
            let small = if strips.key.is_none() { "" } else { r#" font-size="10""# };
            self.text([left - 8.0, middle], "end", small, &strip.name);
            self.text([RIGHT + 12.0, middle], "end", small, &strip.note);
            if strips.key.is_none() {
                let outline = strip
                    .levels
                    .iter()
                    .enumerate()
                    .map(|(k, &level)| [k as f64 / (count - 1.0), if level.is_finite() { level } else { 0.0 }]);
                let points: Vec<String> = [[0.0, 0.0]]
                    .into_iter()
                    .chain(outline)
                    .chain([[1.0, 0.0]])
                    .map(|place| row.at(place))
                    .map(|[x, y]| format!("{x:.1},{y:.1}"))
                    .collect();
                self.elements.push(format!(
                    r#"<polygon points="{}" fill="{}"/>"#,
                    points.join(" "),
                    colour(Ink::Series(index))
                ));
                continue;
            }
            self.colours(strip.levels.iter().copied(), row);
        }
        self.x_axis(&strips.x, &Scale::new(&strips.x, std::iter::empty(), 9), frame);
    }
}
