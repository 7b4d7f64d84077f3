//! Printing what `grep` finds, in ripgrep's form and colours.

use std::fmt::Display;
use std::io::{self, Write};

use refrain_archive::{Binary, FileMatches, Line, escape, escape_line, name_from_bytes};
use serde_json::{Value, json};

use crate::json;

const PATH: &str = "\x1b[35m";
const NUMBER: &str = "\x1b[32m";
const MATCH: &str = "\x1b[1m\x1b[31m";
const RESET: &str = "\x1b[0m";

/// How much is said of each file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Name,
    Count,
    Lines,
}

pub struct Printer {
    pub detail: Detail,
    pub is_json: bool,
    pub shows_snapshots: bool,
    pub shows_numbers: bool,
    pub has_colours: bool,
    /// Whether the text is for a terminal, and not for another program.
    pub escapes_text: bool,
}

impl Printer {
    /// Prints the matches of `file`, and returns whether anything was printed.
    pub fn print(&self, out: &mut impl Write, file: &FileMatches) -> io::Result<bool> {
        if self.detail == Detail::Count && file.count().is_none() {
            return Ok(false);
        }
        if self.is_json { self.print_json(out, file) } else { self.print_text(out, file) }?;
        Ok(true)
    }

    fn paint(&self, colour: &str, text: impl Display) -> String {
        if self.has_colours { format!("{RESET}{colour}{text}{RESET}") } else { text.to_string() }
    }

    fn print_text(&self, out: &mut impl Write, file: &FileMatches) -> io::Result<()> {
        let member = file.member().map_or(String::new(), |path| format!("!/{}", escape(path)));
        let mut name = self.paint(PATH, format_args!("{}{member}", escape(file.path())));
        if self.shows_snapshots {
            name = format!("{}:{name}", self.paint(NUMBER, file.snapshot()));
        }
        match self.detail {
            Detail::Name => return writeln!(out, "{name}"),
            Detail::Count => return writeln!(out, "{name}:{}", file.count().unwrap_or(0)),
            Detail::Lines => {}
        }
        file.for_each_line(|line| {
            write!(out, "{name}:")?;
            if self.shows_numbers {
                write!(out, "{}:", self.paint(NUMBER, line.number()))?;
            }
            self.print_line(out, &line)
        })?;
        let (what, offset) = match file.binary() {
            Some(Binary::Matches(offset)) => ("binary file matches", offset),
            Some(Binary::Stopped(offset)) => {
                ("WARNING: stopped searching binary file after match", offset)
            }
            _ => return Ok(()),
        };
        writeln!(out, "{name}: {what} (found \"\\0\" byte around offset {offset})")
    }

    fn print_line(&self, out: &mut impl Write, line: &Line) -> io::Result<()> {
        let text = line.text();
        if !self.escapes_text {
            return out.write_all(text).and_then(|()| out.write_all(b"\n"));
        }
        let mut done = 0;
        let matches = if self.has_colours { line.matches() } else { Vec::new() };
        for found in matches.into_iter().filter(|found| !found.is_empty()) {
            let painted = self.paint(MATCH, escape_line(&text[found.clone()]));
            write!(out, "{}{painted}", escape_line(&text[done..found.start]))?;
            done = found.end;
        }
        // A carriage return is harmless there, and would end every line of many a file.
        let rest = &text[done..];
        writeln!(out, "{}", escape_line(rest.strip_suffix(b"\r").unwrap_or(rest)))
    }

    fn print_json(&self, out: &mut impl Write, file: &FileMatches) -> io::Result<()> {
        let mut object = json!({ "snapshot": file.snapshot() });
        json::set_name(&mut object, "path", file.path());
        if let Some(member) = file.member() {
            json::set_name(&mut object, "member", member);
        }
        if self.detail == Detail::Count {
            object["count"] = file.count().into();
        }
        if self.detail != Detail::Lines {
            return json::write_line(out, &object);
        }
        file.for_each_line(|line| {
            let mut object = object.clone();
            object["line"] = line.number().into();
            json::set_name(&mut object, "text", name_from_bytes(line.text()));
            let matches = line.matches().into_iter();
            object["matches"] =
                matches.map(|it| json!({ "start": it.start, "end": it.end })).collect::<Value>();
            json::write_line(out, &object)
        })?;
        if let Some(Binary::Matches(offset) | Binary::Stopped(offset)) = file.binary() {
            object["binary_offset"] = offset.into();
            json::write_line(out, &object)?;
        }
        Ok(())
    }
}
