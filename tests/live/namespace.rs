//! A network of one's own.

use std::process::Command;

use nix::sched::{CloneFlags, unshare};

/// Moves this thread, and all that it starts, to a new network namespace that has only loopback.
/// The namespace goes when they do.
pub fn isolate() {
    unshare(CloneFlags::CLONE_NEWNET).expect("a network namespace, which needs root");
    ip("link set lo up");
}

pub fn ip(arguments: &str) {
    let status = Command::new("ip").args(arguments.split(' ')).status();
    assert!(
        status.expect("ip, from iproute2").success(),
        "ip {arguments}"
    );
}
