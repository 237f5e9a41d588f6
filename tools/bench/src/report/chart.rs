//! Our rate over the best peer's, as bars.

use std::path::Path;

use anyhow::{Result, ensure};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::unit::digits;

pub struct Bar {
    pub title: String,
    pub ratio: f64,
    pub peer: String,
}

const COLOUR: RGBColor = RGBColor(44, 110, 170);

pub fn draw(bars: &[Bar], path: &Path) -> Result<()> {
    ensure!(!bars.is_empty(), "no row has both our figure and a peer's");
    let count = bars.len() as f64;
    let ends = bars.iter().map(|bar| bar.ratio);
    let longest = ends.fold(1.0, f64::max);

    let root = SVGBackend::new(path, (900, 70 + 24 * bars.len() as u32)).into_drawing_area();
    root.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&root)
        .margin(12)
        .margin_left(270)
        .x_label_area_size(44)
        .build_cartesian_2d(0.0..longest * 1.25, 0.0..count)?;
    let font = TextStyle::from(("sans-serif", 16));
    chart
        .configure_mesh()
        .disable_mesh()
        .disable_y_axis()
        .label_style(font.clone())
        .x_label_formatter(&|ratio| format!("{ratio}x"))
        .x_desc("Speed over the best peer's")
        .draw()?;

    let area = chart.plotting_area();
    for (position, bar) in bars.iter().enumerate() {
        let middle = count - position as f64 - 0.5;
        let corners = [(0.0, middle - 0.33), (bar.ratio, middle + 0.33)];
        area.draw(&Rectangle::new(corners, COLOUR.filled()))?;

        let (left, y) = chart.backend_coord(&(0.0, middle));
        let style = font.pos(Pos::new(HPos::Right, VPos::Center));
        root.draw_text(&bar.title, &style, (left - 8, y))?;
        let (right, _) = chart.backend_coord(&(bar.ratio, middle));
        let style = font.pos(Pos::new(HPos::Left, VPos::Center));
        let label = format!("{}x {}", digits(bar.ratio), bar.peer);
        root.draw_text(&label, &style, (right + 8, y))?;
    }
    Ok(root.present()?)
}
