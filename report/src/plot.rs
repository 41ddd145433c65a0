//! Line plots as SVG, for a file of their own or for the page.

use std::fmt::{self, Display, Formatter};

use super::scale::Scale;
use super::text::{Escaped, grouped, short};

const WIDTH: f64 = 760.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = WIDTH - 28.0;
const TOP: f64 = 64.0;
const BOTTOM: f64 = 380.0;
const LEGEND_TOP: f64 = BOTTOM + 66.0;
const LEGEND_ROW: f64 = 20.0;
const LEGEND_COLUMNS: usize = 2;
/// More dots than this would hide their line.
const MOST_DOTS: usize = 40;
/// How many colours `plot.css` defines.
const COLOURS: usize = 8;

/// A label and a way to lay out values.
#[derive(Clone, Debug)]
pub struct Axis {
    label: String,
    logarithmic: bool,
}

impl Axis {
    /// An axis that includes zero.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: false }
    }

    /// A logarithmic axis. Points at or below zero are left out.
    pub fn log(label: impl Into<String>) -> Self {
        Self { label: label.into(), logarithmic: true }
    }

    fn can_show(&self, value: f64) -> bool {
        value.is_finite() && (!self.logarithmic || value > 0.0)
    }

    fn scale(&self, values: impl Iterator<Item = f64> + Clone) -> Scale {
        if self.logarithmic { Scale::logarithmic(values) } else { Scale::linear(values) }
    }
}

/// One line. Series of the same name share a colour.
#[derive(Clone, Debug)]
pub struct Series {
    name: String,
    points: Vec<(f64, f64)>,
    predicted: bool,
}

impl Series {
    /// A solid line with a dot at each point if they are few.
    pub fn measured(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.into(), points: points.into_iter().collect(), predicted: false }
    }

    /// A dashed line.
    pub fn predicted(
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self { predicted: true, ..Self::measured(name, points) }
    }
}

/// Lines over two axes, with a legend.
#[derive(Clone, Debug)]
pub struct Plot {
    title: String,
    note: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
}

impl Plot {
    /// A plot with no lines yet.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), note: String::new(), x, y, series: Vec::new() }
    }

    /// Adds a line.
    pub fn series(mut self, mut series: Series) -> Self {
        series.points.retain(|&(x, y)| self.x.can_show(x) && self.y.can_show(y));
        series.points.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.series.push(series);
        self
    }

    /// Sets the line under the title, which says where the figures come from.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.note = note.into();
        self
    }

    /// A complete SVG document that follows the reader's light or dark setting.
    pub fn svg(&self) -> String {
        self.to_string()
    }

    fn write_axes(&self, f: &mut Formatter<'_>, frame: &Frame) -> fmt::Result {
        for &tick in frame.x.ticks() {
            let (x, y, label) = (frame.left(tick), BOTTOM + 18.0, tick_label(tick));
            writeln!(f, r#"<path class="rule" d="M{x:.1} {TOP}V{BOTTOM}"/>"#)?;
            writeln!(f, r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{label}</text>"#)?;
        }
        for &tick in frame.y.ticks() {
            let (x, y, label) = (LEFT - 8.0, frame.top(tick), tick_label(tick));
            writeln!(f, r#"<path class="rule" d="M{LEFT} {y:.1}H{RIGHT}"/>"#)?;
            writeln!(f, r#"<text x="{x}" y="{y:.1}" dy="4" text-anchor="end">{label}</text>"#)?;
        }
        let below = format!("translate({} {})", (LEFT + RIGHT) / 2.0, BOTTOM + 40.0);
        let beside = format!("translate(20 {}) rotate(-90)", (TOP + BOTTOM) / 2.0);
        for (place, axis) in [(below, &self.x), (beside, &self.y)] {
            let label = Escaped(&axis.label);
            writeln!(f, r#"<text transform="{place}" text-anchor="middle">{label}</text>"#)?;
        }
        Ok(())
    }

    fn write_series(&self, f: &mut Formatter<'_>, frame: &Frame, index: usize) -> fmt::Result {
        let series = &self.series[index];
        let name = Escaped(&series.name);
        let (kind, suffix) =
            if series.predicted { ("predicted", ", predicted") } else { ("measured", "") };
        write!(f, r#"<g class="s{} {kind}"><polyline points=""#, self.colour(&series.name))?;
        for &(x, y) in &series.points {
            write!(f, "{:.1},{:.1} ", frame.left(x), frame.top(y))?;
        }
        writeln!(f, r#""/>"#)?;
        let dotted = !series.predicted && series.points.len() <= MOST_DOTS;
        for &(x, y) in series.points.iter().filter(|_| dotted) {
            write!(f, r#"<circle cx="{:.1}" cy="{:.1}" r="3">"#, frame.left(x), frame.top(y))?;
            writeln!(f, "<title>{name}: {} at {}</title></circle>", short(y), tick_label(x))?;
        }
        let x = LEFT + (index % LEGEND_COLUMNS) as f64 * (RIGHT - LEFT) / LEGEND_COLUMNS as f64;
        let y = LEGEND_TOP + (index / LEGEND_COLUMNS) as f64 * LEGEND_ROW;
        write!(f, r#"<polyline points="{x},{y} {},{y}"/>"#, x + 26.0)?;
        writeln!(f, r#"<text x="{x}" y="{y}" dx="34" dy="4">{name}{suffix}</text></g>"#)
    }

    fn colour(&self, name: &str) -> usize {
        let mut earlier: Vec<&str> =
            self.series.iter().map(|s| s.name.as_str()).take_while(|&n| n != name).collect();
        earlier.sort_unstable();
        earlier.dedup();
        earlier.len() % COLOURS
    }
}

impl Display for Plot {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let points = self.series.iter().flat_map(|series| &series.points);
        let frame = Frame {
            x: self.x.scale(points.clone().map(|point| point.0)),
            y: self.y.scale(points.map(|point| point.1)),
        };
        let height = LEGEND_TOP + self.series.len().div_ceil(LEGEND_COLUMNS) as f64 * LEGEND_ROW;
        let (title, note) = (Escaped(&self.title), Escaped(&self.note));
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" class="plot" role="img" "#)?;
        writeln!(f, r#"width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}">"#)?;
        writeln!(f, "<title>{title}</title>\n<style>\n{}</style>", include_str!("plot.css"))?;
        writeln!(f, r#"<text class="heading" x="{LEFT}" y="28">{title}</text>"#)?;
        writeln!(f, r#"<text x="{LEFT}" y="47">{note}</text>"#)?;
        self.write_axes(f, &frame)?;
        (0..self.series.len()).try_for_each(|index| self.write_series(f, &frame, index))?;
        writeln!(f, "</svg>")
    }
}

/// Turns values into pixels.
struct Frame {
    x: Scale,
    y: Scale,
}

impl Frame {
    fn left(&self, x: f64) -> f64 {
        LEFT + self.x.fraction(x) * (RIGHT - LEFT)
    }

    fn top(&self, y: f64) -> f64 {
        BOTTOM - self.y.fraction(y) * (BOTTOM - TOP)
    }
}

/// Sizes such as 4,096 are written in full, since 4.1k would hide that they are powers of two.
fn tick_label(value: f64) -> String {
    let in_full = value.fract() == 0.0 && (0.0..1e5).contains(&value);
    if in_full { grouped(value as u64) } else { short(value) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_land_where_the_axes_say() {
        let points = [(32.0, 50.0), (8.0, 0.0), (16.0, 25.0), (0.0, 1.0), (16.0, f64::NAN)];
        let svg = Plot::new("", Axis::log(""), Axis::linear(""))
            .series(Series::measured("reads", points))
            .svg();
        assert!(svg.contains(r#"points="72.0,380.0 402.0,222.0 732.0,64.0 ""#), "{svg}");
    }

    #[test]
    fn a_prediction_takes_the_colour_of_its_measurement() {
        let plot = Plot::new("", Axis::linear(""), Axis::linear(""))
            .series(Series::measured("a", []))
            .series(Series::predicted("a", []))
            .series(Series::measured("b", []))
            .series(Series::predicted("b", []));
        assert!(plot.svg().contains(r#"class="s1 predicted""#));
    }

    #[test]
    fn labels_stay_text() {
        let text = "<script>";
        let plot = Plot::new(text, Axis::linear(text), Axis::log(text))
            .note(text)
            .series(Series::measured(text, [(1.0, 1.0)]));
        assert!(!plot.svg().contains(text));
    }
}
