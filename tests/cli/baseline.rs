use crate::support::*;

fn desk_with_baseline(options: &str) -> Desk {
    let desk = Desk::with(&faulty());
    desk.write("site.toml", faulty().site());
    assert_eq!(
        desk.run(&format!(
            "check a.pcap {options} --write-baseline known.toml"
        ))
        .code,
        0
    );
    desk
}

#[test]
fn a_baseline_holds_for_tomorrows_capture() {
    let desk = desk_with_baseline("");
    let entry = format!("version = 1\n\n[[known]]\nrule = \"{RULE}\"\nrole = \"controlling\"\n");
    assert!(desk.read("known.toml").ends_with(&entry));

    let tomorrow = conformant().then(with_fault(other_call(7)), "next/");
    tomorrow.over_ipv6().save(desk.path("b.pcap"));
    let ran = desk.run("check b.pcap --baseline known.toml");
    assert_eq!(ran.code, 0);
    assert_holds(&ran.out, "1 known finding set aside");
    assert_eq!(
        desk.report("b.pcap --baseline known.toml")["findings"][0]["known"],
        true
    );
}

#[test]
fn a_new_finding_fails_even_while_the_baseline_is_rewritten() {
    let desk = desk_with_baseline("");
    let worse = faulty().remove_header("client.invite", "P-Preferred-Service");
    worse.save(desk.path("b.pcap"));
    let ran = desk.run("check b.pcap --baseline known.toml --write-baseline known.toml");
    assert_eq!(ran.code, 1);
    assert!(!ran.out.contains(&format!("error[{RULE}]")), "{}", ran.out);
    assert_eq!(desk.run("check b.pcap --baseline known.toml").code, 0);
}

#[test]
fn a_named_entry_excuses_no_other_node() {
    let desk = desk_with_baseline("--site site.toml");
    assert_holds(&desk.read("known.toml"), "node = \"cf\"");
    desk.write(
        "other.toml",
        desk.read("site.toml").replace("\"cf\"", "\"cf-2\""),
    );
    let code = |site: &str| {
        desk.run(&format!("check a.pcap {site} --baseline known.toml"))
            .code
    };
    assert_eq!(
        ["--site site.toml", "", "--site other.toml"].map(code),
        [0, 0, 1]
    );
}

#[test]
fn entries_that_no_longer_fire_are_listed() {
    let desk = desk_with_baseline("");
    conformant().save(desk.path("mended.pcap"));
    let out = desk.run("check mended.pcap --baseline known.toml").out;
    assert_holds(&out, &format!("no longer fires: {RULE} by controlling\n"));
    plain_sip().save(desk.path("plain.pcap"));
    let report = desk.report("plain.pcap --baseline known.toml");
    assert_eq!(
        report["verdict"]["baseline"]["stale"][0]["exercised"],
        false
    );
}

#[test]
fn a_baseline_saved_on_windows_reads_the_same() {
    let desk = desk_with_baseline("");
    let text = format!("\u{feff}{}", desk.read("known.toml").replace('\n', "\r\n"));
    desk.write(
        "known.toml",
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    assert_eq!(desk.run("check a.pcap --baseline known.toml").code, 0);
}

#[test]
fn a_wrong_baseline_is_refused() {
    let desk = Desk::with(&faulty());
    for (text, cause) in [
        ("", "not a baseline"),
        (
            "version = 2\nnew = 1\n",
            "known.toml:1:11: this release reads baselines of version 1",
        ),
        (
            "version = 1\n[[known]]\nrule = \"a\"\n",
            "known.toml:2:1: this entry needs a role",
        ),
    ] {
        desk.write("known.toml", text);
        desk.run("check a.pcap --baseline known.toml")
            .assert_refused(cause);
    }
}

fn waiver(expires: &str) -> String {
    format!(
        "# Our waivers.\nversion = 1\n\n# Agreed on day two.\n[[known]]\nrule = \"{RULE}\"\nrole = \"controlling\" # any\n\
         reason = \"old firmware\"\napproved_by = \"the trial lead\"\nexpires = {expires}\n"
    )
}

#[test]
fn every_report_says_what_was_waived_and_why() {
    let desk = Desk::with(&faulty());
    desk.write("known.toml", waiver("2999-05-01"));
    for format in ["text", "json", "ndjson", "junit", "html"] {
        let ran = desk.run(&format!("check a.pcap --baseline known.toml -f {format}"));
        assert_eq!(ran.code, 0);
        let out = Vec::from_iter(ran.out.split_whitespace()).join(" ");
        for part in ["old firmware", "the trial lead", "2999-05-01"] {
            assert_holds(&out, part);
        }
    }
}

#[test]
fn an_expired_waiver_counts_no_more_and_is_named() {
    let desk = Desk::with(&faulty());
    desk.write("site.toml", faulty().site());
    desk.write("known.toml", waiver("2020-05-01"));
    // Writing the file again does not renew it.
    for options in ["--write-baseline known.toml", ""] {
        let ran = desk.run(&format!(
            "check a.pcap --site site.toml --baseline known.toml {options}"
        ));
        assert_eq!(ran.code, 1);
        assert_holds(
            &ran.out,
            &format!("expired, and counts no more: {RULE} by controlling"),
        );
    }
    desk.write("known.toml", waiver("\"soon\""));
    desk.run("check a.pcap --write-baseline known.toml")
        .assert_refused("known.toml:10:11: give a date");
}

#[test]
fn writing_keeps_reasons_and_comments_until_the_fault_is_seen_to_be_gone() {
    let desk = Desk::with(&faulty().remove_header("client.invite", "P-Preferred-Service"));
    let (head, entry) = waiver("2999-05-01")
        .split_once("\n\n")
        .map(|(a, b)| (a.to_owned(), b.to_owned()))
        .unwrap();
    desk.write("known.toml", waiver("2999-05-01"));
    desk.run("check a.pcap --baseline known.toml --write-baseline copy.toml");
    desk.run("check a.pcap --write-baseline known.toml");
    let written = desk.read("known.toml");
    assert!(
        written.starts_with(&head) && written.ends_with(&entry),
        "{written}"
    );
    assert_eq!(written.matches("[[known]]").count(), 2);
    assert_eq!(desk.read("copy.toml"), written);

    plain_sip().save(desk.path("plain.pcap"));
    desk.run("check plain.pcap --write-baseline known.toml");
    assert_eq!(desk.read("known.toml"), waiver("2999-05-01"));
    conformant().save(desk.path("mended.pcap"));
    desk.run("check mended.pcap --write-baseline known.toml");
    assert_eq!(desk.read("known.toml").trim(), head);
}

#[test]
fn an_entry_still_holds_when_another_rule_names_the_same_fault() {
    let (desk, twin) = desk_with_twin_rule();
    desk.run(&format!(
        "check a.pcap --site site.toml --select {twin} --write-baseline known.toml"
    ));
    let report = desk.report("a.pcap --site site.toml --baseline known.toml");
    let known = items(&report["findings"])
        .iter()
        .filter(|it| it["known"] == true);
    assert_eq!(
        Vec::from_iter(known.map(|it| &it["also"][0]["rule"])),
        [&twin]
    );
}
