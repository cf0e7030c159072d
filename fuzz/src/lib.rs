//! A fuzz target for each of hopline's parsers.
//!
//! A target takes any bytes, and panics if the code under test does or breaks a promise. It also
//! makes its own seeds. `scripts/fuzz` runs the targets under libFuzzer. An input that found a
//! fault goes into `findings/TARGET/`, and `cargo test` replays it from then on.
#![forbid(unsafe_code)]

mod files;
mod packets;
mod pieces;
mod protocols;
mod requests;
mod shared_memory;

pub struct Target {
    pub name: &'static str,
    /// Returns whether the parser accepted the input, or some of it.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that the parser accepts.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 8] = [
    Target { name: "packets", run: packets::run, seeds: packets::seeds },
    Target { name: "mospf", run: protocols::mospf, seeds: protocols::mospf_seeds },
    Target { name: "rip", run: protocols::rip, seeds: protocols::rip_seeds },
    Target { name: "routes", run: files::routes, seeds: files::route_seeds },
    Target { name: "config", run: files::config, seeds: files::config_seeds },
    Target { name: "topology", run: files::topology, seeds: files::topology_seeds },
    Target { name: "requests", run: requests::run, seeds: requests::seeds },
    Target { name: "shm", run: shared_memory::run, seeds: shared_memory::seeds },
];

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;

    #[test]
    fn every_seed_is_accepted_and_survives_damage() {
        let mut random = fastrand::Rng::with_seed(1);
        for Target { name, run, seeds } in TARGETS {
            for (index, seed) in seeds().into_iter().enumerate() {
                assert!(run(&seed), "{name} refuses its seed {index}");
                for _ in 0..50 {
                    let mut damaged = seed.clone();
                    damaged[random.usize(..seed.len())] = random.u8(..);
                    run(&damaged);
                    run(&damaged[..random.usize(..seed.len())]);
                }
            }
        }
    }

    #[test]
    fn past_findings_do_no_harm() {
        let findings = Path::new(env!("CARGO_MANIFEST_DIR")).join("findings");
        for folder in fs::read_dir(findings).into_iter().flatten().map(Result::unwrap) {
            let target = TARGETS.iter().find(|target| folder.file_name() == target.name);
            let target = target.expect("each folder of findings is named after a target");
            for file in fs::read_dir(folder.path()).unwrap().map(Result::unwrap) {
                println!("{}", file.path().display());
                (target.run)(&fs::read(file.path()).unwrap());
            }
        }
    }
}
