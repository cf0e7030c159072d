//! The checks of one interface.

use hopline_kernel::{Link, LinkDetails, LinkKind, Offload};
use hopline_shm::MAX_MTU;

use super::finding::{Check, Finding};
use super::machine::{self, Version};

const MAX_QUEUES: u32 = 128;
/// Above these, a frame fits in no single buffer of AF_XDP, and in no single page of a driver.
const SINGLE_BUFFER_MTU: u32 = 1778;
const SINGLE_PAGE_MTU: u32 = 3498;

pub(super) struct Interface<'a> {
    pub(super) link: &'a Link,
    pub(super) details: LinkDetails,
    /// Whether the running router has it open; `None` if the router cannot be asked.
    pub(super) is_port: Option<bool>,
    pub(super) kernel: Version,
    pub(super) cpus: usize,
}

impl Interface<'_> {
    pub(super) fn examine(&self) -> Vec<Finding> {
        let mut findings = vec![self.state()];
        if matches!(self.link.kind, LinkKind::Veth | LinkKind::Ethernet) {
            findings.extend([self.xdp(), self.queues(), self.mtu(), self.offloads()]);
            findings.extend([self.vlan(), self.qdisc()]);
            findings
                .extend([self.zero_copy(), self.shortcut(), self.carrier()].into_iter().flatten());
        }
        findings.iter_mut().for_each(|finding| finding.interface = Some(self.link.name.clone()));
        findings
    }

    /// The name as one word of a shell command.
    fn name(&self) -> String {
        let name = &self.link.name;
        match name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.@".contains(c)) {
            true => name.clone(),
            false => format!("'{}'", name.replace('\'', r"'\''")),
        }
    }

    fn is_veth(&self) -> bool {
        self.link.kind == LinkKind::Veth
    }

    fn offloads_among(&self, names: &[&str]) -> Vec<&Offload> {
        self.details.offloads.iter().filter(|on| names.contains(&on.name.as_str())).collect()
    }

    /// The command that turns off those that can be, or else `otherwise`.
    fn turn_off(&self, offloads: &[&Offload], otherwise: &str) -> String {
        let changeable = offloads.iter().filter(|offload| offload.can_be_turned_off);
        let settings: Vec<_> = changeable.map(|offload| format!("{} off", offload.name)).collect();
        match settings.is_empty() {
            true => otherwise.to_owned(),
            false => format!("ethtool -K {} {}", self.name(), settings.join(" ")),
        }
    }

    fn state(&self) -> Finding {
        let (check, name) = (Check("link"), self.name());
        match self.link.addresses.first() {
            _ if matches!(self.link.kind, LinkKind::Loopback | LinkKind::Other) => {
                check.error("not an Ethernet interface", "leave it to Linux")
            }
            _ if self.details.master.is_some() => check.warning(
                "part of a bridge or bond, whose frames hopline would take",
                format!("route on that device instead, or: ip link set dev {name} nomaster"),
            ),
            _ if !self.details.enabled => {
                check.warning("down", format!("ip link set dev {name} up"))
            }
            _ if !self.link.up => {
                check.warning("no carrier", "check the cable, and set the other end up")
            }
            None => {
                check.warning("no IPv4 address", format!("ip addr add ADDRESS/LENGTH dev {name}"))
            }
            Some(address) => check.ok(format!("up, {address}")),
        }
    }

    fn xdp(&self) -> Finding {
        let (check, name) = (Check("xdp"), self.name());
        let driver = self.details.driver.as_deref().unwrap_or("unknown");
        let is_native = self.details.xdp_support.map(|support| support.native);
        match (self.link.xdp_program, is_native.or(self.is_veth().then_some(true))) {
            (Some(program), _) if self.is_port.is_none() => check.note(
                format!("an XDP program (id {program}) is attached, which may be hopline's"),
                "run hopline doctor as the user who started the router",
            ),
            (Some(program), _) if self.is_port == Some(false) => {
                let mode = if self.details.xdp_is_generic { "xdpgeneric" } else { "xdp" };
                check.error(
                    format!("another XDP program (id {program}) is attached"),
                    format!("stop its owner, or: ip link set dev {name} {mode} off"),
                )
            }
            (Some(_), _) if !self.details.xdp_is_generic => {
                check.ok(format!("hopline is attached natively (driver {driver})"))
            }
            (Some(_), _) | (None, Some(false)) => check.warning(
                format!("only the slow generic mode works (driver {driver})"),
                "use a veth, or a NIC whose driver has XDP, such as ice, i40e, mlx5 or virtio_net",
            ),
            (None, Some(true)) => check.ok(format!("native mode is supported (driver {driver})")),
            (None, None) => check.note(
                format!("this kernel cannot tell whether the driver ({driver}) has native XDP"),
                "start the router, and run hopline doctor again",
            ),
        }
    }

    fn zero_copy(&self) -> Option<Finding> {
        let check = Check("zero-copy");
        let support = self.details.xdp_support.filter(|_| !self.is_veth())?;
        Some(match support.zero_copy {
            true => check.ok("the driver has it"),
            false => check.note(
                "the driver lacks it, so AF_XDP copies each frame",
                "run with --shortcut, or use a NIC that has it, such as ice, i40e or mlx5",
            ),
        })
    }

    fn queues(&self) -> Finding {
        let (check, queues) = (Check("queues"), self.link.queues);
        let (name, wanted) = (self.name(), self.cpus.min(MAX_QUEUES as usize));
        let cure = match self.is_veth() {
            true => format!("ethtool -L {name} rx {wanted}, after `ethtool -L PEER tx {wanted}`"),
            false => format!("ethtool -L {name} combined {wanted}"),
        };
        if queues > MAX_QUEUES {
            check.error(format!("{queues} receive queues; the limit is {MAX_QUEUES}"), cure)
        } else if queues as usize > self.cpus {
            check.note(format!("{queues} receive queues, more than CPUs; each costs memory"), cure)
        } else {
            check.ok(queues.to_string())
        }
    }

    fn mtu(&self) -> Finding {
        let (check, mtu) = (Check("mtu"), self.link.mtu);
        let cure = format!("ip link set dev {} mtu 1500, at both ends of the link", self.name());
        match self.details.xdp_support {
            _ if mtu <= SINGLE_BUFFER_MTU => check.ok(mtu.to_string()),
            _ if mtu > MAX_MTU.into() => {
                check.warning(format!("{mtu} is above the limit of {MAX_MTU}"), cure)
            }
            _ if self.kernel < machine::COMPLETE => {
                check.error(format!("{mtu} needs multi-buffer AF_XDP, from Linux 6.6"), cure)
            }
            Some(support) if mtu > SINGLE_PAGE_MTU && support.native && !support.multi_buffer => {
                check.error(format!("{mtu} needs multi-buffer XDP, which the driver lacks"), cure)
            }
            _ => check.ok(format!("{mtu}, in several buffers")),
        }
    }

    fn offloads(&self) -> Finding {
        let check = Check("offloads");
        // Generic XDP runs after software GRO, native XDP before it.
        let is_generic = self.details.xdp_is_generic
            || self.details.xdp_support.is_some_and(|support| !support.native);
        let merging = ["rx-lro", "rx-gro-hw", "rx-gro"];
        let on = self.offloads_among(&merging[..if is_generic { 3 } else { 2 }]);
        if on.is_empty() {
            return check.ok("none merges received packets");
        }
        let names: Vec<_> = on.iter().map(|offload| offload.name.as_str()).collect();
        check.warning(
            format!("packets may be merged past the MTU by {}", names.join(" and ")),
            self.turn_off(&on, "turn it off in the hypervisor; the driver cannot"),
        )
    }

    fn vlan(&self) -> Finding {
        let check = Check("vlan");
        let on = self.offloads_among(&["rx-vlan-hw-parse", "rx-vlan-stag-hw-parse"]);
        let finding = "tags may be stripped before XDP, and tagged packets then pass for untagged";
        match on.is_empty() {
            true => check.ok("tags reach XDP"),
            // A veth strips nothing itself; its peer may hand over the tag beside the frame.
            false if self.is_veth() => check.note(
                finding,
                "if the link carries VLANs: ethtool -K PEER txvlan off, on its peer",
            ),
            false => check.warning(finding, self.turn_off(&on, "send no tagged traffic to it")),
        }
    }

    fn qdisc(&self) -> Finding {
        let check = Check("qdisc");
        match &self.details.shaper {
            None => check.ok("no shaping"),
            Some(kind) => check.note(
                format!("shaped by {kind}; hopline sends through it, which is slower"),
                format!("if that is not wanted: tc qdisc del dev {} root", self.name()),
            ),
        }
    }

    /// A NIC offers to take redirects only once a program is attached.
    fn shortcut(&self) -> Option<Finding> {
        let check = Check("shortcut");
        let cure = match self.details.xdp_support {
            _ if self.link.shaped || !self.link.up => return None,
            _ if self.link.takes_redirect => return Some(check.ok("can send through it")),
            None => "use Linux 6.3 or later",
            Some(_) if self.is_veth() => "ethtool -K PEER gro on, on its peer",
            Some(_) if self.is_port == Some(true) => "use a NIC whose driver takes XDP redirects",
            Some(_) => return None,
        };
        Some(check.note("cannot send through it, so --shortcut would leave that to AF_XDP", cure))
    }

    fn carrier(&self) -> Option<Finding> {
        (self.is_veth() && self.details.peer == Some(self.link.index)).then(|| {
            Check("carrier").note(
                "both ends have the same index, so Linux may report a cut up to a second late",
                "create the pair with a different `index N` at each end",
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use hopline_kernel::XdpSupport;

    use super::super::finding::Status;
    use super::*;

    /// No test machine has such NICs, so these are described, not made.
    fn nic_findings(name: &str, mtu: u32, queues: u32, support: XdpSupport) -> Vec<Finding> {
        let link = Link {
            index: 2,
            name: name.to_owned(),
            kind: LinkKind::Ethernet,
            mac: Default::default(),
            mtu,
            up: true,
            addresses: vec!["10.0.0.1/24".parse().unwrap()],
            queues,
            shaped: false,
            takes_redirect: false,
            xdp_program: None,
        };
        let offloads = [("rx-lro", true), ("rx-gro", true), ("rx-vlan-hw-parse", false)]
            .map(|(name, can_be_turned_off)| Offload { name: name.into(), can_be_turned_off });
        let details = LinkDetails {
            enabled: true,
            xdp_support: Some(support),
            offloads: offloads.into(),
            ..LinkDetails::default()
        };
        let interface =
            Interface { link: &link, details, is_port: Some(false), kernel: (6, 8), cpus: 8 };
        interface.examine().into_iter().filter(|finding| finding.status != Status::Ok).collect()
    }

    #[test]
    fn a_nic_gets_the_cure_for_each_fault() {
        let support = XdpSupport { native: true, zero_copy: true, multi_buffer: false };
        let findings = nic_findings("eth0", 9000, 192, support);
        let cures: Vec<_> =
            findings.iter().map(|f| (f.status, f.cure.as_deref().unwrap())).collect();
        let expected = [
            (Status::Error, "ethtool -L eth0 combined 8"),
            (Status::Error, "ip link set dev eth0 mtu 1500, at both ends of the link"),
            (Status::Warning, "ethtool -K eth0 rx-lro off"),
            (Status::Warning, "send no tagged traffic to it"),
        ];
        assert_eq!(cures, expected);
    }

    #[test]
    fn a_name_stays_one_word_in_a_cure() {
        let support = XdpSupport { native: false, zero_copy: false, multi_buffer: false };
        let findings = nic_findings("a;b'c", 1500, 1, support);
        let cure = findings.iter().find(|f| f.check == "offloads").unwrap().cure.as_deref();
        assert_eq!(cure, Some(r"ethtool -K 'a;b'\''c' rx-lro off rx-gro off"));
    }
}
