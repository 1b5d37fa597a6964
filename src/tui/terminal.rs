//! Takes the terminal over, and gives it back on every way out.

use std::io::{self, BufWriter, Stdout};

use crossterm::cursor::Show;
use crossterm::event::{DisableMouseCapture, EnableMouseCapture};
use crossterm::execute;
use crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::backend::CrosstermBackend;

/// Rust's own status for a panic.
const PANICKED: i32 = 101;

pub type Terminal = ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>;

/// The terminal is restored when this is dropped.
pub struct Lease;

impl Lease {
    pub fn take() -> io::Result<Self> {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            leave();
            report(panic);
            // Whichever thread it was, the screen cannot go on.
            std::process::exit(PANICKED);
        }));
        Ok(Self)
    }

    /// Gives a blank screen.
    pub fn enter(&self) -> io::Result<Terminal> {
        terminal::enable_raw_mode()?;
        let clear = terminal::Clear(terminal::ClearType::All);
        execute!(
            io::stdout(),
            EnterAlternateScreen,
            EnableMouseCapture,
            clear
        )?;
        ratatui::Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(
            1 << 16,
            io::stdout(),
        )))
    }

    /// Stops the job as Ctrl-Z does, and returns when the shell continues it.
    #[cfg(unix)]
    pub fn suspend(&self) -> io::Result<()> {
        leave();
        signal_hook::low_level::raise(signal_hook::consts::SIGTSTP)
    }

    #[cfg(not(unix))]
    pub fn suspend(&self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        leave();
    }
}

/// A terminal that has gone cannot be restored, and needs no comment.
fn leave() {
    let _ = execute!(
        io::stdout(),
        DisableMouseCapture,
        LeaveAlternateScreen,
        Show
    );
    let _ = terminal::disable_raw_mode();
}
