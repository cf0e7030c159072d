//! Rows as an SVG bar chart: a panel for each case, a bar for each subject.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::Row;

const PANEL_WIDTH: i32 = 440;
const LABEL_WIDTH: i32 = 150;
const LONGEST_BAR: i32 = 190;
const LINE: i32 = 22;
const MARGIN: i32 = 14;

const OURS: RGBColor = RGBColor(0x1f, 0x6f, 0xc5);
const PEERS: RGBColor = RGBColor(0xa9, 0xb1, 0xba);
const INK: RGBColor = RGBColor(0x22, 0x27, 0x2e);

/// Draws the rows, two cases side by side.
pub fn svg(rows: &[Row]) -> anyhow::Result<String> {
    let mut panels: Vec<Vec<&Row>> = Vec::new();
    for row in rows {
        match panels.iter_mut().find(|panel| panel[0].is_comparable_with(row)) {
            Some(panel) => panel.push(row),
            None => panels.push(vec![row]),
        }
    }
    let height_of =
        |pair: &[Vec<&Row>]| (pair.iter().map(Vec::len).max().unwrap_or(0) as i32 + 2) * LINE;
    let width = PANEL_WIDTH * panels.len().clamp(1, 2) as i32 + MARGIN;
    let height = panels.chunks(2).map(height_of).sum::<i32>() + MARGIN;

    let mut text = String::new();
    {
        let area =
            SVGBackend::with_string(&mut text, (width as u32, height as u32)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut top = MARGIN;
        for pair in panels.chunks(2) {
            for (column, panel) in (0..).zip(pair) {
                draw_panel(&area, (MARGIN + column * PANEL_WIDTH, top), panel, rows)?;
            }
            top += height_of(pair);
        }
        area.present()?;
    }
    Ok(text)
}

fn draw_panel(
    area: &DrawingArea<SVGBackend, Shift>,
    (left, top): (i32, i32),
    panel: &[&Row],
    rows: &[Row],
) -> anyhow::Result<()> {
    let font = |style, side| {
        ("sans-serif", 16, style).into_font().color(&INK).pos(Pos::new(side, VPos::Center))
    };
    let title = format!("{} ({})", panel[0].case, panel[0].unit);
    area.draw_text(&title, &font(FontStyle::Bold, HPos::Left), (left, top + LINE / 2))?;

    let largest = panel.iter().map(|row| row.value).fold(f64::MIN_POSITIVE, f64::max);
    let axis = left + LABEL_WIDTH;
    for (line, row) in (1..).zip(panel) {
        let middle = top + line * LINE + LINE / 2;
        let end = axis + (row.value.max(0.0) / largest * f64::from(LONGEST_BAR)) as i32 + 1;
        let colour = if row.subject.starts_with("hopline") { OURS } else { PEERS };
        let figure = match row.ratio(rows) {
            Some(ratio) if line > 1 => format!("{} ({ratio:.1}×)", row.rounded()),
            _ => row.rounded(),
        };
        area.draw_text(&row.subject, &font(FontStyle::Normal, HPos::Right), (axis - 8, middle))?;
        area.draw(&Rectangle::new([(axis, middle - 8), (end, middle + 8)], colour.filled()))?;
        area.draw_text(&figure, &font(FontStyle::Normal, HPos::Left), (end + 6, middle))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chart_shows_names_as_text_and_figures_with_ratios() {
        let row = |subject: &str, value| Row {
            case: "a<b>".into(),
            subject: subject.into(),
            value,
            unit: "Mpps".into(),
        };
        let chart = svg(&[row("linux", 0.5), row("hopline", 1.25)]).unwrap();
        assert!(chart.contains("a&lt;b&gt; (Mpps)") && chart.contains("1.25 (2.5×)"), "{chart}");
    }
}
