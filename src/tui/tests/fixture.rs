//! A small trial, and a screen to look at it on.

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crossterm::event::{Event, KeyCode};
use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Flow, Media, Scenario};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;

use crate::audit::{self, CallView, Interest, Observer, Settings};
use crate::capture::Files;
use crate::lint::{Catalogue, Edition, Selection};
use crate::report::{Masking, evidence};
use crate::results::records::CallDetail;
use crate::results::{Plan, Trial};
use crate::tui::data::{Inbox, Recorder};
use crate::tui::render;
use crate::tui::state::{App, Setup};

/// A clean call with floor control, two with one fault, and a faulty one in a pre-established session.
pub fn trial() -> Flow {
    let no_focus = |caller| {
        let call = Scenario::private(Published)
            .caller(caller)
            .seed(caller.into())
            .build();
        call.replace("controlling.invite", ";isfocus", "")
    };
    let in_session = Scenario::chat(Published)
        .members(0)
        .in_session()
        .caller(7)
        .seed(7)
        .build();
    (Scenario::prearranged(Published).media(Media::Turns).build())
        .then(no_focus(3), "second")
        .then(no_focus(5), "third")
        .then(
            in_session.remove_header("client.refer", "Refer-Sub"),
            "fourth",
        )
}

fn settings() -> Settings {
    let selection = Selection {
        directories: vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src/tui/tests/rules")],
        select: vec!["trial".to_owned()],
        ..Selection::default()
    };
    Settings {
        catalogue: Arc::new(Catalogue::load(Edition::Published, &selection).unwrap()),
        site: Arc::default(),
        keys: Default::default(),
        inputs: vec!["trial.pcap".to_owned()],
        max_calls: audit::DEFAULT_MAX_CALLS,
        single_thread: true,
        masking: Default::default(),
    }
}

fn source(capture: Vec<u8>) -> Box<Files> {
    Box::new(Files::from_reader(Path::new("trial.pcap"), Cursor::new(capture)).unwrap())
}

pub fn calls() -> Vec<CallDetail> {
    struct Collector(Vec<CallDetail>);

    impl Observer for Collector {
        fn interest(&self) -> Interest {
            Interest {
                checks: true,
                ..Interest::default()
            }
        }

        fn call_ended(&mut self, call: &dyn CallView) {
            self.0.push(call.detail());
        }
    }

    let mut collector = Collector(Vec::new());
    audit::run(source(trial().pcap()), &settings(), &mut collector);
    collector.0
}

pub struct View {
    pub app: App,
    pub inbox: Inbox,
    size: (u16, u16),
}

impl View {
    /// Nothing has been read yet.
    pub fn waiting(is_live: bool) -> Self {
        let setup = Setup {
            input: "trial.pcap".to_owned(),
            is_live,
            progress: None,
            masking: Masking::On,
            clock: Default::default(),
            has_colour: true,
            write_capture: Arc::new(|out, calls| evidence::write_calls(out, calls)),
        };
        let inbox = Inbox::default();
        Self {
            app: App::new(setup, settings().catalogue, inbox.clone()),
            inbox,
            size: (80, 24),
        }
    }

    pub fn of(flow: &Flow) -> Self {
        Self::waiting(false).read(flow.pcap())
    }

    pub fn read(self, capture: Vec<u8>) -> Self {
        self.read_with(capture, None)
    }

    pub fn with_plan(flow: &Flow, plan: &str) -> Self {
        let (file, catalogue) = (
            tempfile::NamedTempFile::new().unwrap(),
            settings().catalogue,
        );
        std::fs::write(&file, plan).unwrap();
        let plan = Plan::load(file.path(), &catalogue).unwrap();
        Self::waiting(false).read_with(flow.pcap(), Some(Trial::new(plan, catalogue)))
    }

    fn read_with(mut self, capture: Vec<u8>, trial: Option<Trial>) -> Self {
        let mut recorder = Recorder::new(self.inbox.clone(), Masking::On, self.app.setup.is_live);
        recorder.plan = trial.map(|trial| (trial, None));
        let outcome = audit::run(source(capture), &settings(), &mut recorder);
        recorder.finish(outcome);
        self.app.update();
        self
    }

    pub fn sized(mut self, width: u16, height: u16) -> Self {
        self.size = (width, height);
        self
    }

    /// Types the keys, with a screen drawn before each. `⏎`, `⎋`, `⇥` and arrows are what they look like.
    pub fn keys(mut self, keys: &str) -> Self {
        for key in keys.chars() {
            self.buffer();
            let code = match key {
                '⏎' => KeyCode::Enter,
                '⎋' => KeyCode::Esc,
                '⇥' => KeyCode::Tab,
                '⌫' => KeyCode::Backspace,
                '↓' => KeyCode::Down,
                '↑' => KeyCode::Up,
                '←' => KeyCode::Left,
                '→' => KeyCode::Right,
                letter => KeyCode::Char(letter),
            };
            self.app.handle(&Event::Key(code.into()));
            while self.app.update() || self.app.calls.is_searching() {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
        self
    }

    pub fn buffer(&mut self) -> Buffer {
        let mut terminal = Terminal::new(TestBackend::new(self.size.0, self.size.1)).unwrap();
        terminal
            .draw(|frame| render::screen(frame, &mut self.app))
            .unwrap();
        terminal.backend().buffer().clone()
    }

    pub fn text(&mut self) -> String {
        let buffer = self.buffer();
        let rows = buffer.content.chunks(self.size.0.max(1).into());
        let rows = rows.map(|row| String::from_iter(row.iter().map(|cell| cell.symbol())));
        rows.map(|row| row.trim_end().to_owned() + "\n").collect()
    }
}
