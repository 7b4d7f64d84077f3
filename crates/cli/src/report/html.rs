//! The report, as one page that loads nothing and runs nothing.

use refrain_archive::escape;
use refrain_archive::stats::{PLOT_CELLS, Statistics};

use super::{Chart, Report};
use crate::values::show_bytes;

/// The plot's side and margins, in its own units.
const SIDE: u64 = 3 * PLOT_CELLS;
const LEFT: u64 = 96;
const TOP: u64 = 10;
const BOTTOM: u64 = 46;
const TICKS: u64 = 4;

fn escape_html(raw: &str) -> String {
    raw.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub fn page(report: &Report) -> String {
    let title = escape_html(&escape(report.archive).to_string());
    let facts: String = report
        .facts()
        .iter()
        .map(|(name, value)| {
            format!("<dt>{}</dt><dd>{}</dd>\n", escape_html(name), escape_html(value))
        })
        .collect();
    let style = include_str!("page.css");
    let plot = plot(report.statistics);
    let charts: String = report.charts().iter().map(chart).collect();
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title} · Refrain</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
<main>
<section><h2>Summary</h2><dl>
{facts}</dl></section>
<section><h2>Copy source against position</h2>
{plot}
<p>Stronger cells copy more bytes. Copies on the diagonal come from just before; a line below it
is a stretch that repeats older text. Files equal to an earlier one are not in the text.</p>
</section>
{charts}</main>
</body>
</html>
"#
    )
}

fn chart(chart: &Chart) -> String {
    let has_bars = chart.rows[0].cells.iter().map(|cell| cell.1.is_some());
    let heading = |(name, has_bar): (&&str, bool)| {
        format!("<th>{name}</th>{}", if has_bar { "<th></th>" } else { "" })
    };
    let headings: String = chart.headings[1..].iter().zip(has_bars).map(heading).collect();
    let mut rows = String::new();
    for (label, cells) in chart.scaled() {
        rows += &format!("<tr><td>{}</td>", escape_html(label));
        for (value, length) in cells {
            rows += &format!("<td>{value}</td>");
            if let Some(length) = length {
                let percent = (length * 200.0).ceil() / 2.0;
                rows += &format!(r#"<td class="bar"><i style="width:{percent:.1}%"></i></td>"#);
            }
        }
        rows += "</tr>\n";
    }
    let class = if chart.has_paths { r#" class="paths""# } else { "" };
    format!(
        "<section{class}><h2>{}</h2><table>\n<tr><th>{}</th>{headings}</tr>\n{rows}</table></section>\n",
        chart.title, chart.headings[0]
    )
}

fn plot(statistics: &Statistics) -> String {
    let cell = SIDE / PLOT_CELLS;
    let base = TOP + SIDE;
    let largest = statistics.plot.iter().map(|cell| cell.bytes).max().unwrap_or(1) as f64;
    let cells = statistics.plot.iter().map(|found| {
        // The power lifts faint cells, which would not show beside those of the diagonal.
        let strength = 0.06 + 0.94 * (found.bytes as f64 / largest).powf(0.35);
        let (x, y) = (LEFT + found.position * cell, base - (found.source + 1) * cell);
        format!(r#"<rect x="{x}" y="{y}" width="{cell}" height="{cell}" opacity="{strength:.2}"/>"#)
    });
    let ticks = (0..=TICKS).map(|tick| {
        let label = show_bytes(statistics.text_bytes.saturating_mul(tick) / TICKS);
        let along = SIDE * tick / TICKS;
        let (x, y) = (LEFT + along, base - along);
        format!(
            r#"<path d="M{x} {TOP}V{base}M{LEFT} {y}h{SIDE}"/><text x="{x}" y="{base}" dy="18" text-anchor="middle">{label}</text><text x="{LEFT}" y="{y}" dx="-6" dy="4" text-anchor="end">{label}</text>"#
        )
    });
    let ticks: String = ticks.collect();
    let cells: String = cells.collect();
    let (width, height) = (LEFT + SIDE + 40, base + BOTTOM);
    let (middle_x, middle_y) = (LEFT + SIDE / 2, TOP + SIDE / 2);
    format!(
        r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="Copy source against position">
{ticks}
<g shape-rendering="crispEdges">{cells}</g>
<text x="{middle_x}" y="{height}" dy="-6" text-anchor="middle">position in the text</text>
<text transform="translate(12 {middle_y}) rotate(-90)" text-anchor="middle">source</text>
</svg>"#
    )
}
