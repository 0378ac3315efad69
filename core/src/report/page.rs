//! One self-contained HTML page. Every string that it is given stays text.

use super::svg::Svg;
use super::text::{escape, prose, shorten};

const MAX_ROWS: usize = 500;
/// A longer table scrolls within the page.
const TALL_ROWS: usize = 60;
const MAX_CELL_LENGTH: usize = 600;

/// A chart or a map, and its caption.
#[derive(Clone, Debug)]
pub struct Figure {
    panels: Vec<Svg>,
    caption: String,
    large: bool,
}

impl Figure {
    pub(super) fn new(panels: Vec<Svg>, caption: &str) -> Self {
        Self { panels, caption: caption.into(), large: false }
    }

    /// Gives the figure a row of its own.
    pub fn large(self) -> Self {
        Self { large: true, ..self }
    }

    /// Replaces the caption, which an SVG file has as its description.
    pub(super) fn described(self, caption: &str) -> Self {
        Self { caption: caption.into(), ..self }
    }

    /// The figure as an SVG file, without its caption.
    pub fn svg(&self) -> String {
        Svg::join(&self.panels, &self.caption, if self.panels.len() == 1 { 1.25 } else { 1.0 }) + "\n"
    }

    fn html(&self) -> String {
        let class = match self.panels.len() {
            1 if self.large => " class=\"large\"",
            1 => "",
            _ => " class=\"panels\"",
        };
        let panels: String = self.panels.iter().map(|panel| panel.element(&self.caption)).collect();
        format!(
            "<figure{class}><div>{panels}</div><figcaption>{}</figcaption></figure>\n",
            escape(&self.caption)
        )
    }
}

/// Whether a cell belongs in a column of numbers.
fn is_figure(cell: &str) -> bool {
    let digits = cell.trim_start_matches("over ").trim_start_matches("under ").trim_end_matches('%');
    cell.is_empty() || digits.parse::<f64>().is_ok()
}

/// A report, built from top to bottom.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    blocks: Vec<Passage>,
}

#[derive(Clone, Debug)]
enum Passage {
    /// A level from 1, and plain text.
    Heading(usize, String),
    /// Figures that share a grid, as HTML.
    Figures(String),
    Html(String),
}

impl Page {
    /// A page that opens with `answer`, a plain sentence.
    pub fn new(title: &str, answer: &str) -> Self {
        let mut page = Self { title: title.into(), blocks: vec![Passage::Heading(1, title.into())] };
        page.push(format!("<p class=\"answer\">{}</p>", escape(answer)));
        page
    }

    fn push(&mut self, html: String) -> &mut Self {
        self.blocks.push(Passage::Html(html));
        self
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.blocks.push(Passage::Heading(2, text.into()));
        self
    }

    /// Adds plain text. What stands between backticks is set as code.
    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.push(format!("<p>{}</p>", prose(text)))
    }

    /// Adds a remark on method, in small print.
    pub fn note(&mut self, text: &str) -> &mut Self {
        self.push(format!("<p class=\"note\">{}</p>", prose(text)))
    }

    /// Adds what `fill` writes, folded away under `summary`.
    pub fn folded(&mut self, summary: &str, fill: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.push(format!("<details><summary>{}</summary>", escape(summary)));
        fill(self);
        self.push("</details>".into())
    }

    /// Adds a paragraph that stands out.
    pub fn warning(&mut self, text: &str) -> &mut Self {
        self.push(format!("<p class=\"warning\"><strong>Warning:</strong> {}</p>", prose(text)))
    }

    /// A row of headline figures: each is a label and its value.
    pub fn facts(&mut self, facts: &[(&str, String)]) -> &mut Self {
        let fact = |(label, value): &(&str, String)| {
            format!("<div><dt>{}</dt><dd>{}</dd></div>", escape(label), escape(value))
        };
        self.push(format!("<dl class=\"facts\">{}</dl>", facts.iter().map(fact).collect::<String>()))
    }

    /// A table whose columns of numbers align right. Rows past the first 500 are only counted.
    pub fn table(&mut self, headers: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> &mut Self {
        let mut rows = rows.into_iter();
        let shown: Vec<Vec<String>> = rows.by_ref().take(MAX_ROWS).collect();
        let class = |column: usize| {
            let mut cells = shown.iter().filter_map(|row| row.get(column));
            if cells.clone().all(|cell| is_figure(cell)) {
                " class=\"n\""
            } else if cells.any(|cell| cell.len() > 24) {
                " class=\"long\""
            } else {
                ""
            }
        };
        let classes: Vec<&str> = (0..headers.len()).map(class).collect();
        let line = |tag: &str, cells: Vec<&str>| {
            let cell =
                |(text, class)| format!("<{tag}{class}>{}</{tag}>", escape(&shorten(text, MAX_CELL_LENGTH)));
            format!("<tr>{}</tr>\n", cells.into_iter().zip(&classes).map(cell).collect::<String>())
        };
        let body: String =
            shown.iter().map(|row| line("td", row.iter().map(String::as_str).collect())).collect();
        let head = line("th", headers.to_vec());
        let tall = if shown.len() > TALL_ROWS { " tall" } else { "" };
        self.push(format!(
            "<div class=\"table{tall}\" tabindex=\"0\"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
        ));
        match rows.count() {
            0 => self,
            more => {
                self.paragraph(&format!("The table shows the first {MAX_ROWS} of {} rows.", MAX_ROWS + more))
            }
        }
    }

    /// A table whose first row has the headings. Without rows, nothing.
    pub(super) fn headed_table(&mut self, rows: Vec<Vec<String>>) -> &mut Self {
        let mut rows = rows.into_iter();
        let Some(headings) = rows.next() else { return self };
        self.table(&Vec::from_iter(headings.iter().map(String::as_str)), rows)
    }

    /// A table of the input's dotted keys and their values.
    pub(super) fn settings(&mut self, settings: &[(String, String)]) -> &mut Self {
        self.table(&["key", "value"], settings.iter().map(|(key, value)| vec![key.clone(), value.clone()]))
    }

    /// Level bars from 0: each is a label, a value, and that value as text.
    pub(super) fn bars(&mut self, bars: &[(String, f64, String)]) -> &mut Self {
        let longest = bars.iter().map(|bar| bar.1).fold(f64::MIN_POSITIVE, f64::max);
        let bar = |(label, value, text): &(String, f64, String)| {
            let share = 80.0 * value.max(0.0) / longest;
            format!(
                "<dt>{}</dt><dd><span style=\"width: {share:.1}%\"></span>{}</dd>",
                escape(label),
                escape(text)
            )
        };
        self.push(format!(
            "<dl class=\"bars\">{}</dl>",
            bars.iter().take(MAX_ROWS).map(bar).collect::<String>()
        ))
    }

    /// Figures that follow each other stand side by side where there is room.
    pub fn figure(&mut self, figure: Figure) -> &mut Self {
        match self.blocks.last_mut() {
            Some(Passage::Figures(html)) => *html += &figure.html(),
            _ => self.blocks.push(Passage::Figures(figure.html())),
        }
        self
    }

    /// Adds `other` as a section, under its title.
    pub fn append(&mut self, other: Self) -> &mut Self {
        self.blocks.extend(other.blocks.into_iter().map(|block| match block {
            Passage::Heading(level, text) => Passage::Heading((level + 1).min(6), text),
            block => block,
        }));
        self
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let block = |block: &Passage| match block {
            Passage::Heading(level, text) => format!("<h{level}>{}</h{level}>\n", escape(text)),
            Passage::Figures(html) => format!("<div class=\"figures\">\n{html}</div>\n"),
            Passage::Html(html) => format!("{html}\n"),
        };
        // The empty icon keeps a browser from asking a server for one.
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{}</title>\n<style>\n{}</style>\n</head>\n\
             <body>\n<main>\n{}</main>\n<footer>Made by boed {}</footer>\n</body>\n</html>\n",
            escape(&self.title),
            include_str!("page.css"),
            self.blocks.iter().map(block).collect::<String>(),
            env!("CARGO_PKG_VERSION"),
        )
    }
}
