//! Compiles tcpdump's filter syntax to classic BPF for a Linux packet socket.
//!
//! Unlike libpcap's, the program reads from the network header on, so it serves every link type,
//! and it lets through the later fragments of a datagram that a port test might have matched.

mod codegen;
mod names;
mod parser;
mod primitives;
mod tree;

use socket2::SockFilter;

/// It bounds the depth of the tree, and so of the recursion over it.
const MAX_LENGTH: usize = 4096;

#[derive(Debug)]
pub struct Program {
    pub instructions: Vec<SockFilter>,
    /// It keeps later fragments without knowing whether their first was kept.
    pub admits_strays: bool,
}

pub fn compile(expression: Option<&str>) -> Result<Program, String> {
    let once = !primitives::loopback_echo();
    let test = match expression.map(str::trim) {
        None | Some("") => once,
        Some(text) if text.len() > MAX_LENGTH => {
            return Err(format!("it is longer than {MAX_LENGTH} bytes"));
        }
        Some(text) => once & parser::parse(text)?,
    };
    Ok(Program {
        instructions: codegen::program(&test)?,
        admits_strays: test.has_unknown(),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_mistake_is_named() {
        for (filter, complaint) in [
            ("prot 5060", "\"prot\" is not understood"),
            ("port", "\"port\" needs a value"),
            ("port 70000", "\"70000\" is not a port"),
            ("icmp port 5", "icmp has no ports"),
            ("net 192.0.2.1/24", "has bits set outside its mask"),
            ("(udp or tcp", "\")\" is missing"),
            ("udp and", "it ends too soon"),
            ("udp 5060 tcp", "\"5060\" is not an address"),
            ("udp tcp", "\"and\" or \"or\" is missing before \"tcp\""),
            ("ip[6:3] = 0", "size must be 1, 2 or 4"),
            ("ip[0] / 0 = 1", "division by zero"),
            ("ip6 host 192.0.2.1", "is not an ip6 address"),
            (&"(".repeat(500), "nested too deeply"),
        ] {
            let error = compile(Some(filter)).unwrap_err();
            assert!(error.contains(complaint), "{filter}: {error}");
        }
    }

    #[test]
    fn a_bare_value_repeats_the_qualifiers_before_it() {
        let same = |short, long| assert_eq!(parser::parse(short), parser::parse(long));
        same(
            "udp dst port 5060 or 5080",
            "udp dst port 5060 or udp dst port 5080",
        );
        same("port (5060 or 5080)", "port 5060 or port 5080");
        same(
            "host 192.0.2.1 and not 192.0.2.2",
            "host 192.0.2.1 && !host 192.0.2.2",
        );
    }

    #[test]
    fn and_binds_no_tighter_than_or() {
        assert_eq!(
            parser::parse("tcp or udp and port 1"),
            parser::parse("(tcp or udp) and port 1")
        );
    }

    proptest! {
        #[test]
        fn no_text_panics(text in r"(udp|ip6?|ether|src|or|not|port|net|vlan|len|[0-9]{1,11}|[-\[\]():&|=<>!/.é ]| ){0,14}") {
            if let Ok(program) = compile(Some(&text)) {
                prop_assert!(program.instructions.len() > 2);
            }
        }
    }
}
