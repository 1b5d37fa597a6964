use crate::support::*;

#[test]
fn a_finding_says_who_broke_what_and_where() {
    let flow = faulty();
    let out = Desk::with(&flow).run("check a.pcap").out;
    assert!(out.starts_with(&format!("error[{RULE}]: ")), "{out}");
    let frame = flow.frame("controlling.invite");
    assert_holds(&out, &format!("--> a.pcap, frame {frame}, call 1\n"));
    assert_holds(&out, "= author: controlling at 192.0.2.20");
    assert_holds(&out, &format!("= breaks: TS 24.379 clause {CLAUSE}"));
    assert_holds(&out, "= fix: ");
    let mut lines = out.lines().skip_while(|line| !line.contains("| Contact: "));
    assert_holds(lines.nth(1).unwrap(), "^^^^");
    assert!(out.ends_with("\nFailed: 1 error, 0 warnings\n"), "{out}");
}

#[test]
fn a_pass_says_what_was_judged_and_what_was_not() {
    let flow = conformant();
    let out = Desk::with(&flow).run("check a.pcap").out;
    assert_holds(&out, &format!("{} SIP messages", flow.sip_messages()));
    assert_holds(&out, "by the published edition");
    assert_holds(&out, "Not exercised  TS 24.379: ");
    assert!(out.ends_with("\nPassed: 0 errors, 0 warnings\n"), "{out}");
}

#[test]
fn repeats_by_one_server_or_by_many_clients_fit_on_a_screen() {
    let broken = |flow| with_fault(flow).remove_header("client.invite", "P-Preferred-Service");
    let calls = (1..40).map(|number| broken(other_call(number)));
    let flow = calls.fold(broken(conformant()), |all, call| all.then(call, "next/"));
    let out = Desk::with(&flow).run("check a.pcap").out;
    assert_eq!(out.matches("error[").count(), 2, "{out}");
    assert_holds(&out, "40 times by this node");
    assert_holds(&out, "40 times by 40 clients");
    assert!(out.lines().count() < 60, "{out}");
}

#[test]
fn colour_is_for_terminals_or_on_request() {
    let desk = Desk::with(&faulty());
    let is_coloured = |arguments, variables: &[&str]| {
        let mut command = desk.command(arguments);
        command.envs(variables.iter().map(|name| (name, "1")));
        Ran::of(&mut command).out.contains('\x1b')
    };
    assert!(!is_coloured("check a.pcap", &[]));
    assert!(is_coloured("check a.pcap --color always", &[]));
    assert!(is_coloured("check a.pcap", &["CLICOLOR_FORCE"]));
    assert!(!is_coloured(
        "check a.pcap",
        &["CLICOLOR_FORCE", "NO_COLOR"]
    ));
    desk.run("check a.pcap --color always --output report.txt");
    assert!(!desk.read("report.txt").contains('\x1b'));
}

#[test]
fn a_closed_pipe_ends_quietly_and_keeps_the_verdict() {
    let desk = Desk::with_trial();
    for (arguments, code) in [
        ("check a.pcap", 1),
        ("check a.pcap --format ndjson", 1),
        ("calls a.pcap", 0),
        ("messages a.pcap", 0),
        ("site a.pcap", 0),
        ("rules --format json", 0),
        ("explain isfocus", 0),
        ("completions bash", 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = Ran::of(desk.command(arguments).stdout(writer));
        assert_eq!((ran.code, &*ran.err), (code, ""), "{arguments}");
    }
}

#[test]
fn what_was_not_exercised_is_named_by_procedure_in_a_few_lines() {
    let out = Desk::with(&conformant()).run("check a.pcap").out;
    let lines = out
        .lines()
        .skip_while(|line| !line.starts_with("Not exercised"));
    let lines = Vec::from_iter(
        lines
            .enumerate()
            .take_while(|(at, line)| *at == 0 || line.starts_with(' ')),
    );
    let words =
        Vec::from_iter(lines.iter().flat_map(|(_, line)| line.split_whitespace())).join(" ");
    assert!(lines.len() <= 8 && !words.contains("10.1."), "{out}");
    assert_holds(&words, "Affiliation");
    assert!(!words.contains("Prearranged"), "{words}");
}

#[test]
fn the_faults_of_one_message_share_one_excerpt() {
    let flow = faulty().replace("controlling.invite", ";isfocus", "");
    let desk = Desk::with(&flow.remove_header("controlling.invite", "P-Asserted-Service"));
    let arguments = "check a.pcap --select controlling.invite";
    let out = desk.run(arguments).out;
    let count = |part| out.matches(part).count();
    assert_eq!(
        ["error[", "| INVITE ", "| Contact: ", "= author", "= fix"].map(count),
        [3, 1, 1, 1, 3],
        "{out}"
    );
    assert_holds(&out, "^ (");
    let html = desk.run(&format!("{arguments} -f html")).out;
    assert_eq!(
        ["<article", "<dt>Fix"].map(|part| html.matches(part).count()),
        [1, 3]
    );
}
