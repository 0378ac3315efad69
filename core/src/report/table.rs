//! Tables whose rows name their own columns.

/// A row: under each heading, its text if it has any. All rows of a table have the same headings.
#[derive(Default)]
pub(super) struct Cells(Vec<(String, Option<String>)>);

impl Cells {
    pub fn add(&mut self, heading: impl Into<String>, text: impl Into<Option<String>>) {
        self.0.push((heading.into(), text.into()));
    }
}

/// The headings, and then the row that `fill` makes of each item. A column without any text is left out.
pub(super) fn table<T>(items: impl IntoIterator<Item = T>, fill: impl Fn(&mut Cells, T)) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for item in items {
        let mut cells = Cells::default();
        fill(&mut cells, item);
        rows.push(cells.0);
    }
    let Some(first) = rows.first() else { return Vec::new() };
    let used = Vec::from_iter((0..first.len()).filter(|&at| rows.iter().any(|row| row[at].1.is_some())));
    let mut table = vec![used.iter().map(|&at| first[at].0.clone()).collect()];
    table.extend(
        rows.iter().map(|row| used.iter().map(|&at| row[at].1.clone().unwrap_or_default()).collect()),
    );
    table
}
