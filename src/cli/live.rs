//! The live inputs that `watch` and `view` share.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use ipnet::IpNet;

use super::Failure;
use crate::capture::Files;
use crate::capture::live::privileges::{self, Plan};
use crate::capture::live::{Admission, HepListener, Live, Stop};

/// The command must have an argument group named `input`.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Live input")]
pub struct LiveOptions {
    /// Capture on this interface, or on all with `any` (Linux)
    #[arg(short, long, group = "input")]
    interface: Option<String>,

    /// Capture only what this tcpdump expression matches; a large message keeps all its fragments
    #[arg(long, value_name = "EXPR", requires = "interface", conflicts_with_all = ["hep", "capture"])]
    filter: Option<String>,

    /// Listen for HEP agents here, over UDP and TCP
    #[arg(long, value_name = "ADDRESS:PORT", group = "input", value_parser = listening_address)]
    hep: Option<SocketAddr>,

    /// Take HEP only from these addresses or CIDR ranges [default: from any]
    #[arg(long, value_name = "NETWORK", value_delimiter = ',', value_parser = network)]
    #[arg(requires = "hep", conflicts_with_all = ["interface", "capture"])]
    hep_allow: Vec<IpNet>,

    /// Take only HEP that carries the password in this file
    #[arg(long, value_name = "FILE", requires = "hep", conflicts_with_all = ["interface", "capture"])]
    hep_password_file: Option<PathBuf>,

    /// Become this user once the sockets are open (Linux) [default: see docs/live.md]
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
}

pub fn listening_address(text: &str) -> Result<SocketAddr, &'static str> {
    let first = text
        .to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next());
    first.ok_or("give an address and a port, such as 127.0.0.1:9060 or [::]:9060")
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let single = |_| text.parse::<IpAddr>().map(IpNet::from);
    let network = text.parse().or_else(single);
    network.map_err(|_| "give an address or a CIDR range, such as 192.0.2.0/24")
}

/// A live source, and where it reads, in words.
pub struct Tap {
    pub source: Live,
    pub description: String,
}

impl LiveOptions {
    /// The name that reports give to the interface or the HEP port, if there is one.
    pub fn name(&self) -> Option<String> {
        let hep = self.hep.map(|address| format!("HEP {address}"));
        self.interface.clone().or(hep)
    }

    /// Opens the interface, the HEP port or else `pipe`, and drops privileges. No thread may be
    /// running yet. `directory` is where the command will write.
    pub fn open(&self, pipe: &Path, directory: Option<&Path>, stop: &Stop) -> Result<Tap, Failure> {
        let user = self.user.as_deref();
        let drop_privileges =
            || privileges::drop_all(Plan { user, directory }).map_err(Failure::new);
        let (source, description) = if let Some(name) = &self.interface {
            let source = Live::interface(name, self.filter.as_deref(), stop.clone());
            let source = source.map_err(Failure::new)?;
            drop_privileges()?;
            (source, name.clone())
        } else if let Some(address) = self.hep {
            let listener = HepListener::bind(address, self.admission()?).map_err(Failure::new)?;
            drop_privileges()?;
            let description = format!("HEP {}", listener.address()?);
            (Live::hep(listener, stop.clone()), description)
        } else {
            let is_stdin = pipe == Path::new("-");
            // A named pipe may be closed to the user that root would become.
            if is_stdin || user.is_some() {
                drop_privileges()?;
            }
            let description = if is_stdin {
                "standard input".to_owned()
            } else {
                pipe.display().to_string()
            };
            let paths = [pipe.to_owned()];
            (
                Live::pipe(move || Files::open(&paths), stop.clone())?,
                description,
            )
        };
        Ok(Tap {
            source,
            description,
        })
    }

    fn admission(&self) -> Result<Admission, Failure> {
        Ok(Admission {
            networks: self.hep_allow.clone(),
            password: self
                .hep_password_file
                .as_deref()
                .map(read_password)
                .transpose()?,
            read_password: crate::net::hep_password,
        })
    }
}

fn read_password(path: &Path) -> Result<Vec<u8>, Failure> {
    let failure = |cause: &str| Failure::new(format!("{}: {cause}", path.display()));
    let text = std::fs::read(path).map_err(|error| failure(&format!("cannot be read: {error}")))?;
    match text.trim_ascii_end() {
        [] => Err(failure("holds no password")),
        password => Ok(password.to_vec()),
    }
}
