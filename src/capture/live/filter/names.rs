//! The values that a filter may hold: numbers, addresses, and the names that stand for them.

use std::net::{IpAddr, Ipv4Addr, ToSocketAddrs};

use ipnet::IpNet;

use super::primitives::{IPV4, IPV6};

/// Decimal, hexadecimal after `0x`, or octal after `0`.
pub fn number(word: &str) -> Option<u32> {
    match word.as_bytes() {
        [b'0', b'x' | b'X', ..] => u32::from_str_radix(&word[2..], 16).ok(),
        [b'0', _, ..] => u32::from_str_radix(word, 8).ok(),
        _ => word.parse().ok(),
    }
}

pub fn ip_protocol(name: &str) -> Option<u32> {
    Some(match name {
        "icmp" => 1,
        "igmp" => 2,
        "tcp" => 6,
        "udp" => 17,
        "gre" => 47,
        "esp" => 50,
        "ah" => 51,
        "icmp6" => 58,
        "vrrp" => 112,
        "sctp" => 132,
        _ => return None,
    })
}

pub fn ether_type(name: &str) -> Option<u32> {
    Some(match name {
        "ip" => IPV4,
        "ip6" => IPV6,
        "arp" => 0x0806,
        "rarp" => 0x8035,
        _ => return None,
    })
}

/// The names that may stand in arithmetic.
pub fn constant(name: &str) -> Option<u32> {
    Some(match name {
        "icmptype" => 0,
        "icmpcode" => 1,
        "tcpflags" => 13,
        "tcp-fin" => 0x01,
        "tcp-syn" => 0x02,
        "tcp-rst" => 0x04,
        "tcp-push" => 0x08,
        "tcp-ack" => 0x10,
        "tcp-urg" => 0x20,
        _ => return None,
    })
}

pub fn port(word: &str) -> Result<u32, String> {
    let service = || {
        let services = std::fs::read_to_string("/etc/services").ok()?;
        services.lines().find_map(|line| {
            let fields: Vec<_> = line.split('#').next()?.split_whitespace().collect();
            let port = fields.get(1)?.split('/').next()?;
            fields.contains(&word).then(|| port.parse().ok())?
        })
    };
    number(word)
        .or_else(service)
        .filter(|port| *port <= u16::MAX.into())
        .ok_or_else(|| format!("{word:?} is not a port"))
}

pub fn hosts(word: &str) -> Result<Vec<IpAddr>, String> {
    if let Ok(address) = word.parse() {
        return Ok(vec![address]);
    }
    if !word.starts_with(char::is_alphabetic) || word.contains([':', '/']) {
        return Err(format!("{word:?} is not an address"));
    }
    let found = (word, 0)
        .to_socket_addrs()
        .map_err(|_| format!("the host {word:?} is unknown"))?;
    Ok(found.map(|address| address.ip()).collect())
}

/// An address and its mask, from `192.0.2.0/24`, from one address, or from leading parts such as `192.0.2`.
pub fn network(word: &str) -> Option<(IpAddr, IpAddr)> {
    let (address, length) = match word.split_once('/') {
        Some((address, length)) => (address, Some(length.parse().ok()?)),
        None => (word, None),
    };
    let (address, written) = match address.parse() {
        Ok(address @ IpAddr::V6(_)) => (address, 128),
        _ => {
            let parts: Vec<u8> = address
                .split('.')
                .map(|part| part.parse().ok())
                .collect::<Option<_>>()?;
            let mut octets = [0; 4];
            octets.get_mut(..parts.len())?.copy_from_slice(&parts);
            (Ipv4Addr::from(octets).into(), 8 * parts.len() as u8)
        }
    };
    Some((
        address,
        IpNet::new(address, length.unwrap_or(written))
            .ok()?
            .netmask(),
    ))
}

pub fn ether_address(word: &str) -> Option<u64> {
    let parts: Vec<_> = word.split([':', '-']).collect();
    let add =
        |address, part: &&str| Some(address << 8 | u64::from(u8::from_str_radix(part, 16).ok()?));
    parts.iter().try_fold(0, add).filter(|_| parts.len() == 6)
}
