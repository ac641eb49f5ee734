//! Laying text out for a terminal of 80 columns, without breaking a word.

use std::ops::Range;

use textwrap::core::display_width;
use textwrap::{Options, WordSeparator, WordSplitter};

pub const WIDTH: usize = 80;
const GAP: usize = 2;
/// How far the further lines of a table's row are indented.
const INDENT: usize = 4;
/// A column is wrapped only if it has this much room.
const NARROWEST_WRAPPED: usize = 30;

/// `label`, and then `text` wrapped so that its lines start below each other.
pub fn hanging(label: &str, text: &str) -> Vec<String> {
    // The library would drop the label along with the missing text.
    if text.trim().is_empty() {
        return vec![label.trim_end().to_owned()];
    }
    let indent = " ".repeat(display_width(label));
    let options = Options::new(WIDTH)
        .initial_indent(label)
        .subsequent_indent(&indent)
        .break_words(false)
        .word_separator(WordSeparator::AsciiSpace)
        .word_splitter(WordSplitter::NoHyphenation);
    let lines = textwrap::wrap(text, options).into_iter();
    lines.map(|line| line.trim_end().to_owned()).collect()
}

/// Where a table's cells go. Columns that do not fit move to a further line of each row, and the
/// last column is wrapped.
#[derive(Debug)]
pub struct Layout {
    widths: Vec<usize>,
    /// The columns on each line of a row.
    lines: Vec<Range<usize>>,
}

impl Layout {
    pub fn new<const N: usize>(rows: &[[String; N]]) -> Self {
        let widest = |column: usize, width: fn(&str) -> usize| {
            let cells = rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell| width(cell)).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..N).map(|column| widest(column, display_width)).collect();
        let (mut lines, mut start, mut used) = (Vec::new(), 0, 0);
        for (column, &width) in widths.iter().enumerate() {
            let needed = match column + 1 == N {
                true => width.min(widest(column, longest_word).max(NARROWEST_WRAPPED)),
                false => width,
            };
            if column > start && used + needed > WIDTH {
                lines.push(start..column);
                (start, used) = (column, INDENT);
            }
            used += width + GAP;
        }
        lines.push(start..N);
        Self { widths, lines }
    }

    pub fn row(&self, cells: &[String]) -> Vec<String> {
        let line = |columns: &Range<usize>| {
            let (last, before) = cells.get(columns.clone())?.split_last()?;
            let mut label = " ".repeat(if columns.start == 0 { 0 } else { INDENT });
            for (cell, width) in before.iter().zip(self.widths.get(columns.clone())?) {
                label.push_str(cell);
                label.push_str(&" ".repeat((width + GAP).saturating_sub(display_width(cell))));
            }
            Some(hanging(&label, last))
        };
        self.lines.iter().filter_map(line).flatten().collect()
    }
}

fn longest_word(text: &str) -> usize {
    text.split(' ').map(display_width).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines<const N: usize>(rows: [[&str; N]; 2]) -> Vec<String> {
        let rows = rows.map(|row| row.map(str::to_owned));
        let layout = Layout::new(&rows);
        rows.iter().flat_map(|row| layout.row(row)).collect()
    }

    #[test]
    fn wide_characters_take_two_columns() {
        assert_eq!(
            lines([["NAME", "N"], ["電力計", "1"]]),
            ["NAME    N", "電力計  1"]
        );
    }

    #[test]
    fn a_row_whose_last_cell_is_empty_keeps_the_others() {
        assert_eq!(lines([["A", "B"], ["a", ""]]), ["A  B", "a"]);
        assert_eq!(lines([["A", "B"], ["a", " "]]), ["A  B", "a"]);
    }

    #[test]
    fn columns_that_do_not_fit_move_to_a_further_line() {
        let (wide, prose) = ("x".repeat(50), "well-known ".repeat(5));
        let lines = lines([["A", "B", "C"], [&wide, &"x".repeat(30), prose.trim()]]);
        let expected = [
            "A".into(),
            format!("    {:32}C", "B"),
            wide.clone(),
            format!("    {}  {}", "x".repeat(30), "well-known ".repeat(4).trim()),
            format!("{:36}well-known", ""),
        ];
        assert_eq!(lines, expected);
    }
}
