//! Figures as SVG files in `target/plots`.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use crate::Outcome;

const PANEL: (u32, u32) = (480, 340);
const LEGEND_ROW: u32 = 22;
const LEGEND_COLUMN: u32 = 160;
const FONT: &str = "sans-serif";

/// Okabe and Ito's colours, which stay apart for colour-blind readers, and four more.
const COLOURS: [RGBColor; 11] = [
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(140, 140, 140),
    RGBColor(136, 34, 85),
    RGBColor(153, 153, 51),
    RGBColor(230, 20, 40),
];

/// One axis of a [`Panel`].
#[derive(Clone, Debug)]
pub struct Axis {
    label: &'static str,
    logarithmic: bool,
    range: Option<Range<f64>>,
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// A line through the points.
    Line,
    /// A dot on each point.
    Dots,
    /// A large dot on each point.
    Large,
    /// A line with dots.
    Joined,
    /// The shaded inside of an outline.
    Area,
}

/// One pair of axes. Series of the same name have the same colour in all panels of a figure.
#[derive(Clone, Debug)]
pub struct Panel {
    title: String,
    axes: [Axis; 2],
    series: Vec<Series>,
}

#[derive(Clone, Debug)]
struct Series {
    name: String,
    mark: Mark,
    points: Vec<[f64; 2]>,
}

impl Axis {
    /// A linear axis that fits the data.
    pub fn linear(label: &'static str) -> Self {
        Self { label, logarithmic: false, range: None }
    }

    /// A logarithmic axis that fits the data.
    pub fn log(label: &'static str) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    /// Leaves out the points beyond `range`.
    pub fn within(self, range: Range<f64>) -> Self {
        Self { range: Some(range), ..self }
    }

    fn shows(&self, value: f64) -> bool {
        value.is_finite()
            && (value > 0.0 || !self.logarithmic)
            && self.range.as_ref().is_none_or(|range| (range.start..=range.end).contains(&value))
    }

    fn extent(&self, values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
        let (low, high) =
            (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
        let (ratio, margin) = ((high / low).powf(0.04), (high - low) * 0.04);
        let fitted =
            if self.logarithmic { low / ratio..high * ratio } else { low - margin..high + margin };
        self.range.clone().unwrap_or(fitted)
    }
}

impl Panel {
    /// An empty panel.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), axes: [x, y], series: Vec::new() }
    }

    /// Adds a series.
    pub fn add(&mut self, name: &str, mark: Mark, points: impl IntoIterator<Item = [f64; 2]>) {
        let [x, y] = &self.axes;
        let points = points.into_iter().filter(|point| x.shows(point[0]) && y.shows(point[1]));
        self.series.push(Series { name: name.into(), mark, points: points.collect() });
    }

    /// Adds a line with a band around it, from entries of `[x, y, half the width]`.
    pub fn band(&mut self, name: &str, entries: &[[f64; 3]]) {
        let edge = |side: f64| entries.iter().map(move |[x, y, width]| [*x, y + side * width]);
        self.add(name, Mark::Area, edge(1.0).chain(edge(-1.0).rev()));
        self.add(name, Mark::Line, edge(0.0));
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>, names: &[&str]) -> Outcome {
        let points = self.series.iter().flat_map(|series| &series.points);
        let [x, y] = [0, 1].map(|k| self.axes[k].extent(points.clone().map(move |point| point[k])));
        match self.axes.each_ref().map(|axis| axis.logarithmic) {
            [false, false] => self.draw_on(area, names, x, y),
            [false, true] => self.draw_on(area, names, x, y.log_scale()),
            [true, false] => self.draw_on(area, names, x.log_scale(), y),
            [true, true] => self.draw_on(area, names, x.log_scale(), y.log_scale()),
        }
    }

    fn draw_on<X, Y>(
        &self,
        area: &DrawingArea<SVGBackend<'_>, Shift>,
        names: &[&str],
        x: X,
        y: Y,
    ) -> Outcome
    where
        X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, 19))
            .margin(12)
            .x_label_area_size(38)
            .y_label_area_size(60)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 15))
            .x_labels(8)
            .y_labels(8)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(self.axes[0].label)
            .y_desc(self.axes[1].label)
            .draw()?;
        for Series { name, mark, points } in &self.series {
            let (colour, points) = (colour(names, name), points.iter().map(|&[x, y]| (x, y)));
            if matches!(mark, Mark::Line | Mark::Joined) {
                chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
            }
            if *mark == Mark::Area {
                chart.draw_series([Polygon::new(points.collect::<Vec<_>>(), colour.mix(0.22))])?;
            } else if *mark != Mark::Line {
                let radius = if *mark == Mark::Large { 6 } else { 3 };
                chart
                    .draw_series(points.map(|point| Circle::new(point, radius, colour.filled())))?;
            }
        }
        Ok(())
    }
}

/// Draws the panels in two columns over one legend, and prints where the file is.
pub fn save(name: &str, panels: &[Panel]) -> Outcome {
    let mut names = Vec::new();
    for series in panels.iter().flat_map(|panel| &panel.series) {
        if !names.contains(&series.name.as_str()) {
            names.push(&series.name);
        }
    }
    let (rows, columns) = (panels.len().div_ceil(2), panels.len().min(2));
    let (width, height) = (2 * PANEL.0, rows as u32 * PANEL.1);
    let across = width / LEGEND_COLUMN - 1;
    let legend_height = (names.len() as u32).div_ceil(across) * LEGEND_ROW + 8;

    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/plots");
    std::fs::create_dir_all(&folder)?;
    let path = folder.join(name).with_extension("svg");
    let root = SVGBackend::new(&path, (width, height + legend_height)).into_drawing_area();
    root.fill(&WHITE)?;
    let (charts, legend) = root.split_vertically(height);
    for (panel, area) in panels.iter().zip(charts.split_evenly((rows, columns))) {
        panel.draw(&area, &names)?;
    }
    for (k, name) in (0..).zip(&names) {
        let (x, y) = ((k % across * LEGEND_COLUMN + 80) as i32, (k / across * LEGEND_ROW) as i32);
        legend
            .draw(&Rectangle::new([(x, y + 4), (x + 16, y + 10)], colour(&names, name).filled()))?;
        legend.draw(&Text::new(*name, (x + 22, y + 2), (FONT, 16)))?;
    }
    root.present()?;
    println!("\nplot: {}", path.display());
    Ok(())
}

fn colour(names: &[&str], name: &str) -> RGBColor {
    COLOURS[names.iter().position(|known| *known == name).unwrap_or(0) % COLOURS.len()]
}

fn tick(value: &f64) -> String {
    // Ticks are sums, so 0.3 arrives as 0.30000000000000004 and zero as 3e-17.
    let short = if value.abs() < 1e-14 { 0.0 } else { *value as f32 };
    if short == 0.0 || (1e-3..1e5).contains(&short.abs()) {
        format!("{short}")
    } else {
        format!("{short:e}")
    }
}
