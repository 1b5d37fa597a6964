//! Rows of cells, as aligned text or as CSV.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::spool::Spool;
use super::text::Look;
use super::{clipped, printable};

const MAX_CELL: usize = 80;
/// Nothing is aligned after the last column, so it can hold a sentence.
const MAX_LAST_CELL: usize = 400;

/// Aligned columns, in the order of each row's key.
pub struct Table {
    titles: String,
    indent: &'static str,
    widths: Vec<usize>,
    rows: Spool,
}

impl Table {
    pub fn new(titles: &[&str]) -> Self {
        Self {
            titles: titles.join("\t"),
            indent: "",
            widths: titles.iter().map(|title| title.len()).collect(),
            rows: Spool::default(),
        }
    }

    pub fn indented(self) -> Self {
        Self {
            indent: "  ",
            ..self
        }
    }

    pub fn push(&mut self, key: u64, cells: &[String]) -> io::Result<()> {
        let cells: Vec<_> = (1..)
            .zip(cells)
            .map(|(column, cell)| {
                clipped(
                    cell,
                    if column == cells.len() {
                        MAX_LAST_CELL
                    } else {
                        MAX_CELL
                    },
                )
            })
            .collect();
        for (width, cell) in self.widths.iter_mut().zip(&cells) {
            *width = cell.width().max(*width);
        }
        let row = cells.join("\t");
        self.rows
            .push([key, 0], |out| out.write_all(row.as_bytes()))
    }

    pub fn write(self, out: &mut dyn Write, look: Look) -> io::Result<()> {
        let aligned = |row: &str| {
            let mut line = self.indent.to_owned();
            for (cell, width) in row.split('\t').zip(&self.widths) {
                line += cell;
                line += &" ".repeat(width + 2 - cell.width());
            }
            line.trim_end().to_owned()
        };
        look.heading(out, &aligned(&self.titles))?;
        (self.rows).drain(|row| writeln!(out, "{}", aligned(&String::from_utf8_lossy(row))))
    }
}

pub enum Cell<'a> {
    /// A value of our own making.
    Own(String),
    /// Text that someone else chose.
    Text(&'a str),
}

impl Cell<'_> {
    pub fn own(value: impl ToString) -> Self {
        Self::Own(value.to_string())
    }

    pub fn optional(value: Option<impl ToString>) -> Self {
        Self::Own(value.as_ref().map(ToString::to_string).unwrap_or_default())
    }
}

pub fn write_csv_row(out: &mut dyn Write, cells: &[Cell]) -> io::Result<()> {
    let mut row = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::NonNumeric)
        .buffer_capacity(512)
        .from_writer(Vec::new());
    row.write_record(cells.iter().map(|cell| match cell {
        Cell::Own(value) => value.clone(),
        Cell::Text(text) => spreadsheet_text(text),
    }))?;
    out.write_all(&row.into_inner().map_err(|error| error.into_error())?)
}

/// An apostrophe keeps a spreadsheet from running a formula, or rounding a long number.
fn spreadsheet_text(text: &str) -> String {
    const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let text = printable(text);
    let start = text.trim_start();
    if start.len() > 1 && start.starts_with(FORMULA_STARTS) || start.parse::<f64>().is_ok() {
        format!("'{text}")
    } else {
        text.into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_in_a_spreadsheet() {
        let texts = ["=1+1", "\t@SUM(1)", "-2+3", "007", "a,\"b\"\n", "-"];
        let cells: Vec<_> = texts
            .map(Cell::Text)
            .into_iter()
            .chain([Cell::own(7)])
            .collect();
        let mut row = Vec::new();
        write_csv_row(&mut row, &cells).unwrap();
        assert_eq!(
            String::from_utf8(row).unwrap().trim_end(),
            r#""'=1+1","' @SUM(1)","'-2+3","'007","a,""b""\n","-",7"#
        );
    }
}
