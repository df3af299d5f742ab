//! Numbers for people, and users' text made safe to show.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// The width that all terminal output fits.
pub(crate) const COLUMNS: usize = 80;

/// Spells out whatever could move the cursor, recolour or reorder a terminal line.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Cuts the middle out of `text` until it fits: both ends of a path or name tell it apart.
pub(crate) fn shorten(text: &str, columns: usize) -> String {
    if text.width() <= columns {
        return text.to_owned();
    }
    let room = columns.saturating_sub(2);
    let head = take_columns(text.chars(), room / 3);
    let tail = take_columns(text.chars().rev(), room - room / 3);
    format!("{head}..{}", tail.chars().rev().collect::<String>())
}

fn take_columns(chars: impl Iterator<Item = char>, columns: usize) -> String {
    let mut used = 0;
    chars
        .take_while(|c| {
            used += c.width().unwrap_or(0);
            used <= columns
        })
        .collect()
}

/// A source location without its directories.
pub(crate) fn file_name(location: &str) -> &str {
    location.rsplit(['/', '\\']).next().filter(|name| name.contains(".rs:")).unwrap_or(location)
}

/// Breaks a paragraph into lines, the first led by `lead` and the others indented to match. A word
/// that is longer than a line stays whole, since it may be a name that has to be typed.
pub(crate) fn wrap(lead: &str, paragraph: &str) -> String {
    let room = COLUMNS - lead.len();
    let mut lines: Vec<String> = Vec::new();
    for word in printable(paragraph).split(' ').map(str::to_owned) {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= room => {
                line.push(' ');
                line.push_str(&word);
            }
            _ => lines.push(word),
        }
    }
    format!("{lead}{}\n", lines.join(&format!("\n{}", " ".repeat(lead.len()))))
}

/// Aligns rows: the first column to the left, the rest to the right. A first cell that would make
/// the table too wide gets a line of its own.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let cells = |i: usize| rows.iter().filter_map(move |row| Some(row.get(i)?.width()));
    let widths = Vec::from_iter((1..count).map(|i| cells(i).max().unwrap_or(0)));
    let room = COLUMNS.saturating_sub(widths.iter().map(|width| width + 2).sum()).max(8);
    let first_width = cells(0).filter(|&width| width <= room).max().unwrap_or(0);
    let mut out = String::new();
    for (first, rest) in rows.iter().filter_map(|row| row.split_first()) {
        let mut line = match first_width.checked_sub(first.width()) {
            Some(pad) => format!("{first}{}", " ".repeat(pad)),
            None => format!("{first}\n{}", " ".repeat(first_width)),
        };
        for (cell, width) in rest.iter().zip(&widths) {
            line += &format!("  {}{cell}", " ".repeat(width - cell.width()));
        }
        out += line.trim_end();
        out.push('\n');
    }
    out
}

/// An exact count with thousands separators.
pub(crate) fn count(n: u64) -> String {
    let digits = n.to_string();
    let mut out = String::new();
    for (i, digit) in digits.chars().enumerate() {
        if i > 0 && (digits.len() - i).is_multiple_of(3) {
            out.push(',');
        }
        out.push(digit);
    }
    out
}

/// `n` with the right form of `noun`.
pub(crate) fn plural(n: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(n as u64), if n == 1 { "" } else { "s" })
}

/// A figure to three significant digits.
pub(crate) fn number(value: f64) -> String {
    if !value.is_finite() {
        return "-".into();
    }
    if value == 0.0 {
        return "0".into();
    }
    if value < 0.0 {
        return format!("-{}", number(-value));
    }
    let exponent = (value * 1.0005).log10().floor() as i32;
    match exponent {
        2..=11 => {
            let unit = 10f64.powi(exponent - 2);
            count(((value / unit).round() * unit) as u64)
        }
        -4..=1 => format!("{value:.*}", (2 - exponent) as usize),
        _ => format!("{value:.2e}"),
    }
}

/// A number as it was given, with an exponent where its digits would run on.
pub(crate) fn exact(value: f64) -> String {
    let is_long = value != 0.0 && !(1e-9..1e15).contains(&value.abs());
    if is_long { format!("{value:e}") } else { value.to_string() }
}

/// Writes a figure with its unit.
pub(crate) type Unit = fn(f64) -> String;

pub(crate) fn duration(seconds: f64) -> String {
    let (scale, unit) = match seconds {
        s if s == 0.0 || !s.is_finite() => return number(s),
        s if s < 0.9995e-6 => (1e9, "ns"),
        s if s < 0.9995e-3 => (1e6, "us"),
        s if s < 0.9995 => (1e3, "ms"),
        _ => (1.0, "s"),
    };
    format!("{} {unit}", number(seconds * scale))
}

/// A time that may be minutes or days.
pub(crate) fn long_duration(seconds: f64) -> String {
    let units = [(86_400.0, "days"), (3_600.0, "hours"), (60.0, "minutes")];
    let unit = units.into_iter().find(|unit| seconds >= 2.0 * unit.0);
    unit.map_or_else(
        || duration(seconds),
        |(length, name)| format!("{} {name}", number(seconds / length)),
    )
}

/// To three digits, like every other figure.
pub(crate) fn bytes(size: f64) -> String {
    let shown = format!("{:.4}", bytesize::ByteSize(size.round() as u64).display());
    let (figure, unit) = shown.split_once(' ').unwrap_or_default();
    format!("{} {unit}", number(figure.parse().unwrap_or(0.0)))
}

pub(crate) fn percent(share: f64) -> String {
    // From here on, `number` has the fewer digits.
    const HUGE: f64 = 1e4;
    if share.abs() >= HUGE || share.is_nan() {
        return format!("{}%", number(share * 100.0));
    }
    format!("{:.0}%", share * 100.0 + 0.0)
}

/// A percentage that keeps two digits of a small share, where that is not nothing.
pub(crate) fn fine_percent(share: f64) -> String {
    if share > 1.0 {
        return percent(share);
    }
    let decimals =
        if share > 0.0 { (1.0 - (share * 100.0).log10().floor()).clamp(0.0, 6.0) } else { 0.0 };
    let digits = format!("{:.*}", decimals as usize, share * 100.0 + 0.0);
    let digits = if digits.contains('.') {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        &digits
    };
    format!("{digits}%")
}

/// A word as one would type it into a POSIX shell.
#[cfg(feature = "cli")]
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain =
        !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_-+=/.,:@%".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// One CSV line. Text that a spreadsheet would run as a formula gets a leading apostrophe.
pub(crate) fn csv_row(cells: &[String]) -> String {
    let quote = |cell: &String| {
        let mut cell = printable(cell);
        if cell.trim_start().starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err() {
            cell.insert(0, '\'');
        }
        if cell.contains([',', '"', ';']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    };
    cells.iter().map(quote).collect::<Vec<_>>().join(",") + "\n"
}

/// Builds a table row from anything that can be displayed.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { Vec::from([$($cell.to_string()),*]) };
}
pub(crate) use row;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_have_three_digits_and_a_unit() {
        assert_eq!(number(1543.2), "1,540");
        assert_eq!(number(99.99), "100");
        assert_eq!(number(0.01234), "0.0123");
        assert_eq!(number(f64::NAN), "-");
        assert_eq!([exact(1e308), exact(-1e-300), exact(1.5)], ["1e308", "-1e-300", "1.5"]);
        assert_eq!([percent(1e300), fine_percent(1e300)], ["1.00e302%"; 2]);
        assert_eq!(duration(0.00245), "2.45 ms");
        assert_eq!(duration(0.0009999), "1.00 ms");
        assert_eq!(bytes(1536.0), "1.50 KiB");
    }

    #[test]
    fn control_codes_are_spelled_out() {
        assert_eq!(printable("a\x1b[2J\n\u{202e}"), "a\\u{1b}[2J\\n\\u{202e}");
    }

    #[test]
    fn a_name_that_is_too_wide_stays_whole_on_a_line_of_its_own() {
        let name = "段".repeat(45);
        assert_eq!(table(&[row![name, 1], row!["b", 22]]), format!("{name}\n    1\nb  22\n"));
        assert_eq!(wrap("- ", &format!("x {name} y")), format!("- x\n  {name}\n  y\n"));
    }

    #[test]
    fn csv_cells_are_never_formulas() {
        assert_eq!(csv_row(&row!["=1+1", "-2.5", "a,\"b\""]), "'=1+1,-2.5,\"a,\"\"b\"\"\"\n");
    }
}
