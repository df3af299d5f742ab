//! The live view on a terminal: the bottom rows are set aside, and the program's own output
//! scrolls above them. Each method gives the codes to write, all in one piece.

use std::io::Write;
use std::process::{ChildStdin, Command, Stdio};

const SAVE: &str = "\x1b7";
const RESTORE: &str = "\x1b8";
const WHOLE_SCREEN: &str = "\x1b[r";

pub(super) struct Panel {
    /// The terminal's rows, and those of them that are ours.
    rows: usize,
    height: usize,
    reset_shell: Option<ChildStdin>,
}

impl Panel {
    pub fn new() -> Self {
        Self { rows: 0, height: 0, reset_shell: start_reset_shell() }
    }

    pub fn draw(&mut self, view: &str, rows: usize) -> String {
        let mut codes = String::new();
        // It only grows, so that the program's output does not jump.
        let height = view.lines().count().max(self.height).min(rows / 2);
        if (rows, height) != (self.rows, self.height) {
            (codes, self.rows, self.height) = (self.erase(), rows, height);
            // Scrolls only as far as is needed to have that many rows below the cursor.
            codes += &format!(
                "{}\x1b[{height}A{SAVE}\x1b[1;{}r{RESTORE}",
                "\x1bD".repeat(height),
                rows - height
            );
        }
        codes += &format!("{SAVE}\x1b[?7l\x1b[0m");
        for (row, line) in (rows - height + 1..=rows).zip(view.lines().chain(std::iter::repeat("")))
        {
            codes += &format!("\x1b[{row};1H\x1b[2K{line}");
        }
        codes + "\x1b[?7h" + RESTORE
    }

    fn erase(&self) -> String {
        if self.height == 0 {
            String::new()
        } else {
            format!("{SAVE}{WHOLE_SCREEN}{RESTORE}\x1b[J")
        }
    }

    pub fn close(mut self) -> String {
        if let Some(reset_shell) = &mut self.reset_shell {
            let _ = reset_shell.write_all(b"\n");
        }
        self.erase()
    }
}

/// A signal can end the program with the rows still set aside, and its handlers are not ours to
/// change. So a shell waits on a pipe, and frees the rows if that closes without a word. It is
/// nobody's child, so the program's own `wait` never meets it.
fn start_reset_shell() -> Option<ChildStdin> {
    let script = r#"trap '' INT TERM QUIT; exec 3<&0; (read -r _ <&3 || printf '\0337\033[r\0338\033[J' >&2) &"#;
    let mut shell = Command::new("/bin/sh")
        .args(["-c", script])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .ok()?;
    let pipe = shell.stdin.take();
    let _ = shell.wait();
    pipe
}
