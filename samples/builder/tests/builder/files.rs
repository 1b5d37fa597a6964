use std::path::Path;
use std::{fs, io};

use mcxlint_samples::{Load, catalogue};

#[test]
fn the_committed_samples_are_current_and_small() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    for (name, content) in catalogue::files() {
        let committed = fs::read(samples.join(name)).unwrap_or_default();
        assert!(
            committed == content,
            "{name} is stale: run cargo run --example make_samples"
        );
        assert!(
            content.len() < 1_000_000,
            "{name} has {} bytes",
            content.len()
        );
    }
}

#[test]
fn a_load_has_the_size_that_it_states() {
    let totals = |load: Load| load.write(io::sink()).unwrap();
    let signalling = totals(Load::Signalling { calls: 250 });
    assert_eq!(signalling.sip_messages / 250, 22);
    assert_eq!(
        totals(Load::Faulty { calls: 250 }).sip_messages,
        signalling.sip_messages
    );
    let trial = totals(Load::Trial { calls: 5 });
    let with_floor = totals(Load::TrialWithFloor { calls: 5 });
    assert_eq!((trial.rtp_packets, with_floor.rtp_packets), (5000, 5000));
    assert_eq!((with_floor.frames - trial.frames).div_ceil(5), 33);
    assert_eq!(
        totals(Load::OpenSessions { sessions: 3 }).sip_messages,
        3 * 16
    );
}
