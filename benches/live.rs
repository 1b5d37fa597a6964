//! Holds a message rate on loopback, floods `watch` with INVITEs that are never answered, and then
//! has a large population of users sign on, change groups and call.
//!
//! As root: `cargo bench --bench live [-- MESSAGES [RATE [USERS]]]`. It runs in a network namespace of its own.

#[cfg(target_os = "linux")]
#[path = "../tests/live/agent.rs"]
mod agent;
#[cfg(target_os = "linux")]
#[path = "../tests/live/namespace.rs"]
mod namespace;

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("This benchmark needs Linux.");
}

#[cfg(target_os = "linux")]
fn main() -> std::io::Result<std::process::ExitCode> {
    // `cargo test --all-targets` runs benchmarks too, without this flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(0.into());
    }
    let mut numbers = std::env::args().filter_map(|argument| argument.parse().ok());
    let (messages, rate, users) = (
        numbers.next().unwrap_or(5_000_000),
        numbers.next().unwrap_or(20_000),
        numbers.next().unwrap_or(100_000),
    );
    namespace::isolate();
    let held = [
        linux::steady(messages, rate)?,
        linux::flood(messages / 10)?,
        linux::population(users as u32)?,
    ];
    Ok(u8::from(held.contains(&false)).into())
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
    use std::net::{SocketAddr, TcpStream};
    use std::process::{Child, Command, Stdio};
    use std::thread::{self, JoinHandle};
    use std::time::{Duration, Instant};

    use mcxlint_samples::incident::sign_on_again;
    use mcxlint_samples::{Edition, Flow, Load, Scenario};
    use nix::sys::signal::{Signal, kill};
    use nix::unistd::Pid;
    use serde_json::Value;
    use socket2::{Domain, Protocol, Socket, Type};

    use super::{agent, namespace};

    const MEMORY_LIMIT_MB: u64 = 200;
    const MEMORY_LIMIT_WITH_USERS_MB: u64 = 300;
    const GROUP_SIZE: u32 = 50;
    const ROUNDS: u32 = 6;
    const SAMPLE_CALLS: u32 = 1000;
    const HEP: &str = "127.0.0.1:9060";

    struct Watcher {
        child: Child,
        last_line: JoinHandle<Option<String>>,
    }

    impl Watcher {
        fn start(input: &[&str]) -> io::Result<Self> {
            let mut child = Command::new(env!("CARGO_BIN_EXE_mcxlint"))
                .args(["watch", "--format", "ndjson", "--metrics", "127.0.0.1:0"])
                .args(input)
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()?;
            let log = BufReader::new(child.stderr.take().expect("a pipe"));
            let is_ready = log
                .lines()
                .map_while(Result::ok)
                .any(|line| line.contains("watching"));
            assert!(is_ready, "mcxlint watch did not start");
            let output = BufReader::new(child.stdout.take().expect("a pipe"));
            let last_line = thread::spawn(|| output.lines().map_while(Result::ok).last());
            Ok(Self { child, last_line })
        }

        /// `VmRSS` is the present resident size, and `VmHWM` its peak.
        fn megabytes(&self, field: &str) -> io::Result<u64> {
            let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
            let value = status
                .split_whitespace()
                .skip_while(|word| !word.starts_with(field))
                .nth(1);
            Ok(value
                .and_then(|kib| kib.parse::<u64>().ok())
                .expect("a size")
                * 1024
                / 1_000_000)
        }

        fn processor_seconds(&self) -> io::Result<f64> {
            let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
            let ticks = stat
                .split(' ')
                .skip(13)
                .take(2)
                .filter_map(|field| field.parse::<f64>().ok());
            Ok(ticks.sum::<f64>() / 100.0)
        }

        /// Waits until it has worked off what is queued, and so uses next to no processor time.
        fn catch_up(&self) -> io::Result<()> {
            loop {
                let before = self.processor_seconds()?;
                thread::sleep(Duration::from_secs(2));
                if self.processor_seconds()? - before < 0.05 {
                    return Ok(());
                }
            }
        }

        /// Prints the results, and says whether nothing was lost or blamed, and the memory limit held.
        fn finish(mut self, sent: u64, limit_mb: u64) -> io::Result<bool> {
            thread::sleep(Duration::from_secs(2));
            let (peak, seconds) = (self.megabytes("VmHWM")?, self.processor_seconds()?);
            kill(Pid::from_raw(self.child.id() as i32), Signal::SIGINT)?;
            self.child.wait()?;
            let line = self.last_line.join().ok().flatten().expect("a summary");
            let summary: Value = serde_json::from_str(&line)?;
            let (read, calls, errors) = (
                &summary["sip_messages"],
                &summary["calls"],
                &summary["errors"],
            );
            println!("  sent {sent}, read {read}; {calls} calls, {errors} errors");
            println!("  peak memory {peak} MB; {seconds:.1} s of processor time");
            for notice in summary["notices"].as_array().into_iter().flatten() {
                println!("  notice {} x {}", notice["kind"], notice["count"]);
            }
            Ok(*read == sent && *errors == 0 && peak < limit_mb)
        }
    }

    /// Whole calls of every kind, with large INVITEs in fragments, captured with `-i lo`.
    pub fn steady(messages: u64, rate: u64) -> io::Result<bool> {
        println!("{messages} messages at {rate} a second on lo");
        // The builder's hosts become addresses of this namespace, which has no way out.
        for network in ["192.0.2.0/24", "203.0.113.0/24", "198.18.0.0/15"] {
            namespace::ip(&format!("address add {network} dev lo"));
        }
        let sample = Load::Signalling {
            calls: SAMPLE_CALLS,
        }
        .write(io::sink())?;
        let calls = (messages * u64::from(SAMPLE_CALLS)).div_ceil(sample.sip_messages) as u32;
        let frame_rate = (rate * sample.frames) as f64 / sample.sip_messages as f64;
        let (reader, writer) = io::pipe()?;
        let builder = thread::spawn(move || Load::Signalling { calls }.write(writer));
        let watcher = Watcher::start(&["-i", "lo", "--filter", "udp"])?;

        let socket = Socket::new(
            Domain::IPV4,
            Type::RAW,
            Some(Protocol::from(nix::libc::IPPROTO_RAW)),
        )?;
        let mut capture = BufReader::with_capacity(1 << 20, reader);
        capture.read_exact(&mut [0; 24])?;
        let (start, mut frames, mut frame, mut memory) =
            (Instant::now(), 0_u64, Vec::new(), Vec::new());
        let tenth = (messages * sample.frames / sample.sip_messages / 10).max(1);
        while let Some(packet) = next_packet(&mut capture, &mut frame) {
            let destination =
                SocketAddr::from(([packet[16], packet[17], packet[18], packet[19]], 0));
            socket.send_to(packet, &destination.into())?;
            frames += 1;
            if frames % 32 == 0 {
                thread::sleep(
                    Duration::from_secs_f64(frames as f64 / frame_rate)
                        .saturating_sub(start.elapsed()),
                );
            }
            if frames % tenth == 0 {
                memory.push(watcher.megabytes("VmRSS")?);
            }
        }
        let seconds = start.elapsed().as_secs_f64();
        let sent = builder.join().expect("the builder")?.sip_messages;
        let reached = sent as f64 / seconds;
        println!("  {reached:.0} a second for {seconds:.0} s; MB after each tenth: {memory:?}");
        Ok(watcher.finish(sent, MEMORY_LIMIT_MB)? && reached > 0.99 * rate as f64)
    }

    /// The IP packet in the next frame of a pcap stream.
    fn next_packet<'a>(capture: &mut impl Read, frame: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        let mut header = [0; 16];
        capture.read_exact(&mut header).ok()?;
        frame.resize(u32::from_le_bytes(*header.last_chunk()?) as usize, 0);
        capture.read_exact(frame).ok()?;
        let packet = &mut frame[14..];
        // The kernel would replace an identification of zero, differently in each fragment.
        if packet[4..6] == [0, 0] {
            packet[4] = 0x80;
        }
        Some(packet)
    }

    /// As fast as `watch` takes them, as HEP over TCP.
    pub fn flood(invites: u64) -> io::Result<bool> {
        println!("{invites} unanswered INVITEs");
        let watcher = Watcher::start(&["--hep", HEP])?;
        let mut connection = BufWriter::new(TcpStream::connect(HEP)?);
        let (start, mut memory) = (Instant::now(), Vec::new());
        for number in 1..=invites {
            let call = Scenario::chat(Edition::Published)
                .members(0)
                .caller(1 + (number % 20_000) as u32);
            connection.write_all(&agent::hep(
                call.seed(number).build().packet("client.invite"),
                agent::now(),
                "",
            ))?;
            if number % (invites / 10).max(1) == 0 {
                memory.push(watcher.megabytes("VmRSS")?);
            }
        }
        connection.flush()?;
        let reached = invites as f64 / start.elapsed().as_secs_f64();
        println!("  {reached:.0} a second; MB after each tenth: {memory:?}");
        watcher.finish(invites, MEMORY_LIMIT_MB)
    }

    /// In each round every user signs on again, to the other of its two groups, and each group has
    /// a call. A user keeps two affiliations for a group, so memory is flat from the fourth round.
    pub fn population(users: u32) -> io::Result<bool> {
        println!("{users} users in groups of {GROUP_SIZE}, signing on {ROUNDS} times");
        let watcher = Watcher::start(&["--hep", HEP, "--unsuccessful", "--emergencies"])?;
        let mut connection = BufWriter::new(TcpStream::connect(HEP)?);
        let (mut sent, mut memory) = (0, Vec::new());
        let mut send = |connection: &mut BufWriter<TcpStream>, flow: Flow| {
            sent += flow.sip_messages() as u64;
            let mut packets = flow.packets.iter();
            packets
                .try_for_each(|packet| connection.write_all(&agent::hep(packet, agent::now(), "")))
        };
        for round in 0..ROUNDS {
            for user in 1..=users {
                let group = 1 + (user - 1) / GROUP_SIZE * 2 + round % 2;
                send(&mut connection, sign_on_again(user, group, round))?;
                if user % GROUP_SIZE == 0 {
                    let call = Scenario::prearranged(Edition::Published)
                        .members(2)
                        .group(group);
                    send(
                        &mut connection,
                        call.caller(user - 2)
                            .seed((round * users + user).into())
                            .build(),
                    )?;
                }
            }
            connection.flush()?;
            watcher.catch_up()?;
            memory.push(watcher.megabytes("VmRSS")?);
        }
        println!("  MB after each round: {memory:?}");
        watcher.finish(sent, MEMORY_LIMIT_WITH_USERS_MB)
    }
}
