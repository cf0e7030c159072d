//! `hopline doctor`: finds what stands in a router's way. It changes nothing.

mod finding;
mod interface;
mod machine;

use anyhow::{Context, bail};
use hopline_controlplane::{Client, ClientError, api};
use hopline_formats::text::closest;
use hopline_kernel::{Link, LinkDetails, LinkKind};

use crate::output;
use finding::{Check, Finding, Status};
use interface::Interface;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The interfaces to check [default: the running router's ports, or else each Ethernet
    /// interface that has an IPv4 address]
    #[arg(value_name = "IFACE")]
    interfaces: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let findings = examine(&args.interfaces)?;
    if args.json { output::json(&findings) } else { finding::print(&findings) }?;
    match findings.iter().filter(|finding| finding.status == Status::Error).count() {
        0 => Ok(()),
        1 => bail!("1 check failed"),
        errors => bail!("{errors} checks failed"),
    }
}

fn examine(names: &[String]) -> anyhow::Result<Vec<Finding>> {
    let links = hopline_kernel::links().context("cannot list the interfaces")?;
    let kernel = machine::kernel_version()?;
    let cpus = std::thread::available_parallelism().map_or(1, usize::from);
    let mut findings = machine::examine(kernel);
    let ports = match Client::connect().and_then(|mut router| router.interfaces()) {
        Ok(ports) => Some(ports),
        Err(ClientError::NotRunning) => Some(Vec::new()),
        Err(error) => {
            findings.push(Check("router").warning("its ports are not known", error.to_string()));
            None
        }
    };

    let chosen = match names {
        [] => links
            .iter()
            .filter(|link| is_likely_port(link, ports.as_deref().unwrap_or_default()))
            .collect(),
        names => names.iter().map(|name| find(&links, name)).collect::<anyhow::Result<Vec<_>>>()?,
    };
    if chosen.is_empty() {
        findings.push(Check("interfaces").warning(
            "no Ethernet interface has an IPv4 address",
            "ip addr add ADDRESS/LENGTH dev NAME, or try `hopline demo`",
        ));
    }
    for link in chosen {
        let details =
            LinkDetails::read(link).with_context(|| format!("cannot read {}", link.name))?;
        let is_open = |port: &api::Interface| port.name == link.name && port.xdp_mode.is_some();
        let is_port = ports.as_ref().map(|ports| ports.iter().any(is_open));
        findings.extend(Interface { link, details, is_port, kernel, cpus }.examine());
    }
    Ok(findings)
}

fn is_likely_port(link: &Link, ports: &[api::Interface]) -> bool {
    match ports {
        [] => {
            matches!(link.kind, LinkKind::Veth | LinkKind::Ethernet) && !link.addresses.is_empty()
        }
        ports => ports.iter().any(|port| port.name == link.name),
    }
}

fn find<'a>(links: &'a [Link], name: &str) -> anyhow::Result<&'a Link> {
    links.iter().find(|link| link.name == name).with_context(|| {
        match closest(name, links.iter().map(|link| link.name.as_str())) {
            Some(meant) => format!("there is no interface `{name}`; did you mean `{meant}`?"),
            None => format!("there is no interface `{name}`; `ip link` lists them"),
        }
    })
}
