//! The terminal UI. `data` holds the results, `state` what the user has done, and `render` draws.

mod data;
mod keys;
mod render;
mod state;
mod terminal;
mod text;
mod theme;

#[cfg(test)]
mod tests;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyModifiers, MouseEventKind};

pub use self::state::Setup;

use self::data::{Inbox, Recorder};
use self::state::App;
use self::terminal::Lease;
use crate::audit::{self, Settings};
use crate::capture::Source;
use crate::results::{Baseline, Trial};

const TICK: Duration = Duration::from_millis(50);

/// Runs until the user quits. A signal restores the terminal and then has its usual effect.
pub fn run(
    source: Box<dyn Source>,
    settings: Settings,
    setup: Setup,
    plan: Option<(Trial, Option<Baseline>)>,
) -> io::Result<()> {
    let inbox = Inbox::default();
    let mut recorder = Recorder::new(inbox.clone(), setup.masking, setup.is_live);
    recorder.plan = plan;
    let mut app = App::new(setup, Arc::clone(&settings.catalogue), inbox);
    let signal = watch_signals()?;
    let lease = Lease::take()?;
    thread::spawn(move || {
        let outcome = audit::run(source, &settings, &mut recorder);
        recorder.finish(outcome);
    });
    let shown = show(&mut app, &lease, &signal);
    drop(lease);
    app.finish_saving();
    match signal.load(Ordering::Relaxed) {
        0 => shown,
        number => signal_hook::low_level::emulate_default_handler(number as i32),
    }
}

fn show(app: &mut App, lease: &Lease, signal: &AtomicUsize) -> io::Result<()> {
    let mut terminal = lease.enter()?;
    let events = read_events();
    let (mut is_stale, mut update_due) = (true, Instant::now());
    while !app.has_quit && signal.load(Ordering::Relaxed) == 0 {
        let start = Instant::now();
        if start >= update_due {
            is_stale |= app.update();
            // However many calls there are, keys get most of the time.
            update_due = start + TICK.max(start.elapsed() * 8);
        }
        if std::mem::take(&mut is_stale) {
            terminal.draw(|frame| render::screen(frame, app))?;
        }
        let first = match events.recv_timeout(TICK) {
            Ok(event) => event,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        for event in [first].into_iter().chain(events.try_iter()) {
            match event? {
                Event::Key(key)
                    if key.modifiers == KeyModifiers::CONTROL && key.code == KeyCode::Char('z') =>
                {
                    lease.suspend()?;
                    terminal = lease.enter()?;
                }
                Event::Key(key)
                    if key.modifiers == KeyModifiers::CONTROL && key.code == KeyCode::Char('l') =>
                {
                    terminal = lease.enter()?;
                }
                Event::Mouse(mouse) if mouse.kind == MouseEventKind::Moved => continue,
                event => app.handle(&event),
            }
            is_stale = true;
        }
    }
    Ok(())
}

/// On a thread, because the read never returns from a terminal that has hung up.
fn read_events() -> Receiver<io::Result<Event>> {
    let (sender, events) = mpsc::sync_channel(256);
    thread::spawn(move || while sender.send(event::read()).is_ok() {});
    events
}

/// Holds the number of the signal that came, or 0.
fn watch_signals() -> io::Result<Arc<AtomicUsize>> {
    let received = Arc::new(AtomicUsize::new(0));
    let signals = signal_hook::consts::TERM_SIGNALS.iter();
    #[cfg(unix)]
    let signals = signals.chain(&[signal_hook::consts::SIGHUP]);
    for &signal in signals {
        signal_hook::flag::register_usize(signal, Arc::clone(&received), signal as usize)?;
    }
    Ok(received)
}
