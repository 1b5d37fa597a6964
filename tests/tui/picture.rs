//! The manual's picture: what the real program draws in tmux, as SVG.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::tmux::Tmux;

const SIZE: (usize, usize) = (150, 34);
/// A cell of a 15 px monospace font.
const CELL: (usize, usize) = (9, 18);
const PAPER: &str = "#16181d";
const INK: &str = "#dcdfe4";

#[derive(Clone, Copy, Default, PartialEq)]
struct Pen {
    /// Of the terminal's 256.
    colour: Option<u8>,
    is_bold: bool,
    is_faint: bool,
    is_reversed: bool,
}

impl Pen {
    /// Takes the parameters of one SGR sequence.
    fn set(&mut self, parameters: &str) {
        let mut codes = parameters.split(';').map(|code| code.parse().unwrap_or(0));
        while let Some(code) = codes.next() {
            match code {
                0 => *self = Self::default(),
                1 => self.is_bold = true,
                2 => self.is_faint = true,
                7 => self.is_reversed = true,
                38 => self.colour = codes.nth(1),
                39 => self.colour = None,
                _ => {}
            }
        }
    }

    fn colour(self) -> String {
        let level = |digit: u8| if digit == 0 { 0 } else { 55 + 40 * digit };
        match self.colour {
            Some(index @ 16..232) => {
                let [r, g, b] = [36, 6, 1].map(|unit| level((index - 16) / unit % 6));
                format!("#{r:02x}{g:02x}{b:02x}")
            }
            _ if self.is_faint => "#767b85".to_owned(),
            _ => INK.to_owned(),
        }
    }
}

fn cells(screen: &str) -> Vec<Vec<(char, Pen)>> {
    let mut pen = Pen::default();
    let row = |line: &str| {
        let mut pieces = line.split("\x1b[");
        let first = pieces.next().unwrap_or_default();
        let mut row = Vec::from_iter(first.chars().map(|c| (c, pen)));
        for (parameters, text) in pieces.filter_map(|piece| piece.split_once('m')) {
            pen.set(parameters);
            row.extend(text.chars().map(|c| (c, pen)));
        }
        row
    };
    screen.lines().map(row).collect()
}

/// Lines and arrows are drawn, since fonts leave gaps between them. The path starts at the left edge of the run.
fn stroke(symbol: char, width: usize) -> Option<String> {
    Some(match symbol {
        '─' => format!("m0 9h{width}"),
        '═' => format!("m0 7.5h{width}m0 3h-{width}"),
        '╌' => format!("m0 9{}", "h5m4 0".repeat(width / CELL.0)),
        '│' => "m4.5 0v18".to_owned(),
        '►' => "m0 9h12m-7-4l7 4-7 4".to_owned(),
        '◄' => "m9 9h-12m7-4l-7 4 7 4".to_owned(),
        _ => return None,
    })
}

fn svg(screen: &str) -> Result<String, std::fmt::Error> {
    let (mut paper, mut text) = (String::new(), String::new());
    let mut strokes = BTreeMap::<String, String>::new();
    for (row, cells) in cells(screen).iter().enumerate() {
        let (mut x, y) = (0, row * CELL.1);
        let is_word = |c: char| c.is_ascii_graphic();
        let is_rule = |c| matches!(c, '─' | '═' | '╌' | ' ');
        let runs = cells.chunk_by(|a, b| {
            a.1 == b.1 && ((is_word(a.0) && is_word(b.0)) || (a.0 == b.0 && is_rule(a.0)))
        });
        for run in runs {
            let ((symbol, pen), width) = (run[0], run.len() * CELL.0);
            let mut ink = pen.colour();
            if pen.is_reversed {
                let fill = std::mem::replace(&mut ink, PAPER.to_owned());
                write!(
                    paper,
                    r#"<path d="M{x} {y}h{width}v18H{x}" fill="{fill}"/>"#
                )?;
            }
            if let Some(path) = stroke(symbol, width) {
                write!(strokes.entry(ink).or_default(), "M{x} {y}{path}")?;
            } else if symbol != ' ' {
                write!(text, r#"<text x="{x}" y="{}""#, y + 14)?;
                if ink != INK {
                    write!(text, r#" fill="{ink}""#)?;
                }
                if pen.is_bold {
                    text.push_str(r#" font-weight="700""#);
                }
                let word = String::from_iter(run.iter().map(|(c, _)| c));
                write!(
                    text,
                    ">{}</text>",
                    word.replace('&', "&amp;").replace('<', "&lt;")
                )?;
            }
            x += width;
        }
        text.push('\n');
    }
    let (width, height) = (SIZE.0 * CELL.0 + 24, SIZE.1 * CELL.1 + 24);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">
<title>mcxlint view: a call's ladder, its faulty message and the finding</title>
<rect width="{width}" height="{height}" rx="8" fill="{PAPER}"/>
<g transform="translate(12 12)" fill="{INK}" font-size="15" font-family="'DejaVu Sans Mono',Menlo,'Liberation Mono',Consolas,monospace">
<g shape-rendering="crispEdges">{paper}</g>
"#
    );
    for (colour, path) in strokes {
        writeln!(svg, r#"<path d="{path}" fill="none" stroke="{colour}"/>"#)?;
    }
    Ok(svg + &text + "</g>\n</svg>\n")
}

/// The stored picture is not compared, since every new rule changes a count in it.
#[test]
#[ignore = "needs tmux"]
fn the_picture_shows_a_finding_beside_its_ladder() {
    let tmux = Tmux::start(
        r#"unset NO_COLOR; "$MCXLINT" view "$SAMPLES/trial.pcap" --site "$SAMPLES/site.toml""#,
    );
    tmux.expect(&[], "warning");
    let (width, height) = (SIZE.0.to_string(), SIZE.1.to_string());
    tmux.run(&["resize-window", "-x", &width, "-y", &height]);
    tmux.expect(&[], "Warnings");
    tmux.expect(&["/", "client.refer.norefersub", "Enter"], "═ 1 of ");
    tmux.expect(&["n"], "Esc back");
    let picture = svg(&tmux.run(&["capture-pane", "-p", "-e", "-N"])).unwrap();
    for part in [">REFER<", ">Supported:<", ">fix<", r##"fill="#ff0000"/>"##] {
        assert!(picture.contains(part), "{part} is not in\n{picture}");
    }
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/terminal-ui.svg");
        std::fs::write(path, picture).unwrap();
    }
}
