//! The report, for a terminal.

use std::io::{self, Write};

use refrain_archive::escape;

use super::{Chart, Report};

const BAR_WIDTH: usize = 20;

pub fn write(out: &mut impl Write, report: &Report) -> io::Result<()> {
    writeln!(out, "{}", escape(report.archive))?;
    for (name, value) in report.facts() {
        writeln!(out, "  {name:<22} {value}")?;
    }
    for chart in report.charts() {
        writeln!(out, "\n{}", chart.title)?;
        // An empty bar after a heading keeps it in line with its column.
        let first_cells = &chart.rows[0].cells;
        let headings = chart.headings[1..]
            .iter()
            .zip(first_cells)
            .map(|(&heading, cell)| (heading, cell.1.map(|_| 0.0)));
        write_row(out, &chart, chart.headings[0], headings.collect())?;
        for (label, cells) in chart.scaled() {
            write_row(out, &chart, label, cells)?;
        }
    }
    Ok(())
}

fn write_row(
    out: &mut impl Write,
    chart: &Chart,
    label: &str,
    cells: Vec<(&str, Option<f64>)>,
) -> io::Result<()> {
    let cell = |(text, length): (&str, Option<f64>)| match length {
        Some(length) => format!(" {text:>11} {:BAR_WIDTH$}", bar(length)),
        None => format!(" {text:>11}"),
    };
    let cells: String = cells.into_iter().map(cell).collect();
    if chart.has_paths {
        writeln!(out, "{cells} {label}")
    } else {
        writeln!(out, "  {label:>8}{}", cells.trim_end())
    }
}

/// A bar in eighths of a character, rounded up so that only 0 is empty.
fn bar(length: f64) -> String {
    let eighths = (length * (8 * BAR_WIDTH) as f64).ceil() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}
