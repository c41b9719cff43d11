use std::fmt;

use console::{Alignment, Term, measure_text_width, pad_str, style, truncate_str};

/// Columns of text. Cells may be styled, so users' text must be made printable first.
pub(crate) struct Table<const COLUMNS: usize> {
    rows: Vec<[String; COLUMNS]>,
    /// The terminal's, which the last column is cut to fit.
    width: Option<u16>,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub(crate) fn new(headings: [&str; COLUMNS], rows: impl IntoIterator<Item = [String; COLUMNS]>) -> Self {
        let rows = [headings.map(|heading| style(heading).bold().to_string())].into_iter().chain(rows).collect();
        Self { rows, width: Term::stdout().size_checked().map(|(_, columns)| columns) }
    }

    /// Long lines wrap instead.
    pub(crate) fn whole(self) -> Self {
        Self { width: None, ..self }
    }
}

impl<const COLUMNS: usize> fmt::Display for Table<COLUMNS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widest = |column: usize| self.rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or(0);
        let widths: Vec<_> = (0..COLUMNS - 1).map(widest).collect();
        let used: usize = widths.iter().map(|width| width + 2).sum();
        let room = self.width.map(|columns| usize::from(columns).saturating_sub(used + 1).max(8));
        let line = |row: &[String; COLUMNS]| {
            let padded = row.iter().zip(&widths).map(|(cell, &width)| pad_str(cell, width + 2, Alignment::Left, None));
            let last = &row[COLUMNS - 1];
            let last = room.map_or(last.into(), |room| truncate_str(last, room, "…"));
            padded.chain([last]).collect::<String>().trim_end().to_owned()
        };
        f.write_str(&self.rows.iter().map(line).collect::<Vec<_>>().join("\n"))
    }
}
