use mcxlint_samples::Edition::Published;
use mcxlint_samples::{Node, catalogue};

use crate::support::*;

#[track_caller]
fn assert_same_verdicts(desk: &Desk, capture: &str, name: &str) {
    desk.write("inferred.toml", desk.run(&format!("site {capture}")).out);
    let inferred = desk.report(capture);
    let stated = desk.report(&format!("{capture} --site inferred.toml"));
    let [before, after] =
        [&inferred, &stated].map(|report| findings(report, &["rule", "role", "frame"]));
    assert_eq!(before, after, "{name}");
    assert_eq!(inferred["summary"], stated["summary"], "{name}");
}

#[test]
fn the_printed_site_file_gives_the_same_verdicts() {
    assert_same_verdicts(&Desk::with_trial(), "a.pcap", "trial");
    for (name, flow) in [
        ("every leg", faulty()),
        ("one node", faulty().seen_at(Node::Controlling)),
        ("behind the core", faulty().via_core().behind_core()),
        ("TCP", faulty().over_tcp_from_ephemeral_ports()),
        ("IPv6", faulty().over_ipv6()),
    ] {
        assert_same_verdicts(&Desk::with(&flow), "a.pcap", name);
    }
    for (name, scenario) in catalogue::conformant(Published) {
        assert_same_verdicts(&Desk::with(&scenario.build()), "a.pcap", name);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn it_does_so_on_other_peoples_traffic_too() {
    let desk = Desk::with(&conformant());
    for path in shared_captures(&["cases", "captures/mcptt", "field/calls"]) {
        desk.write("b.pcap", std::fs::read(&path).unwrap());
        assert_same_verdicts(&desk, "b.pcap", path.to_str().unwrap());
    }
}

#[test]
fn it_shows_the_evidence_and_keeps_given_names() {
    let desk = Desk::with(&conformant());
    let out = desk.run("site a.pcap").out;
    let entry =
        "[[node]]\nname = \"cf-1\"\nroles = [\"controlling\"]\naddresses = [\"192.0.2.20\"]\n";
    assert_holds(&out, entry);
    assert_holds(&out, "# 192.0.2.20:5060\n#   - ");
    desk.write("site.toml", entry.replace("cf-1", "pf-1"));
    let out = desk.run("site a.pcap --site site.toml").out;
    assert_holds(&out, "name = \"pf-1\"\nroles = [\"controlling\"]");
    assert_eq!(out.matches("\"pf-1\"").count(), 1);
}

#[test]
fn an_entry_states_its_roles_once_it_is_changed_or_confirmed() {
    let desk = Desk::with(&conformant());
    let printed = desk.run("site a.pcap").out;
    let stated = |text: String| {
        desk.write("site.toml", text);
        let out = desk.run("site a.pcap --site site.toml").out;
        out.matches("the site file lists it").count()
    };
    assert_eq!(stated(printed.replace("cf-1", "north")), 0);
    assert_eq!(
        stated(printed.replace("[\"controlling\"", "[\"controlling\", \"non-controlling\"")),
        1
    );
    assert_eq!(stated(printed.replacen("\ninferred = ", "\n# ", 2)), 2);
}
