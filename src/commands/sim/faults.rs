//! The flags that name faults. They strike in the order written, which clap's derive would lose.

use anyhow::Result;
use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches};
use hopline_lab::Topology;
use hopline_sim::Fault;

struct Flag {
    name: &'static str,
    nodes: &'static [&'static str],
    help: &'static str,
    fault: fn(&[usize]) -> Fault,
}

const FLAGS: [Flag; 6] = [
    Flag {
        name: "cut",
        nodes: &["A", "B"],
        help: "Take the carrier from the links between two nodes",
        fault: |nodes| Fault::Cut(nodes[0], nodes[1]),
    },
    Flag {
        name: "silence",
        nodes: &["A", "B"],
        help: "Make those links drop every packet, and keep their carrier",
        fault: |nodes| Fault::Silence(nodes[0], nodes[1]),
    },
    Flag {
        name: "restore",
        nodes: &["A", "B"],
        help: "Undo a cut or a silence",
        fault: |nodes| Fault::Restore(nodes[0], nodes[1]),
    },
    Flag {
        name: "stop",
        nodes: &["ROUTER"],
        help: "Stop a router, which says goodbye",
        fault: |nodes| Fault::Stop(nodes[0]),
    },
    Flag {
        name: "kill",
        nodes: &["ROUTER"],
        help: "Stop a router without a word",
        fault: |nodes| Fault::Kill(nodes[0]),
    },
    Flag {
        name: "restart",
        nodes: &["ROUTER"],
        help: "Start a router with no memory, killing it first if it runs",
        fault: |nodes| Fault::Restart(nodes[0]),
    },
];

/// Each fault's flag and the names of its nodes.
pub(super) struct Faults(Vec<(&'static Flag, Vec<String>)>);

impl Faults {
    pub(super) fn resolve(&self, topology: &Topology) -> Result<Vec<Fault>> {
        let resolve = |(flag, names): &(&Flag, Vec<String>)| {
            let nodes: Vec<_> =
                names.iter().map(|name| topology.find(name)).collect::<Result<_>>()?;
            Ok((flag.fault)(&nodes))
        };
        self.0.iter().map(resolve).collect()
    }
}

impl clap::Args for Faults {
    fn augment_args(command: Command) -> Command {
        command.args(FLAGS.iter().map(|flag| {
            Arg::new(flag.name)
                .long(flag.name)
                .value_names(flag.nodes)
                .num_args(flag.nodes.len())
                .action(ArgAction::Append)
                .help(flag.help)
                .help_heading("Faults (in the order given, each once the network has converged)")
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Faults {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut found = Vec::new();
        for flag in &FLAGS {
            let places =
                matches.indices_of(flag.name).into_iter().flatten().step_by(flag.nodes.len());
            let uses = matches.get_occurrences::<String>(flag.name).into_iter().flatten();
            found.extend(
                places.zip(uses).map(|(place, names)| (place, (flag, names.cloned().collect()))),
            );
        }
        found.sort_by_key(|(place, _)| *place);
        Ok(Faults(found.into_iter().map(|(_, fault)| fault).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
