//! The `protocols` key and the `[mospf]` and `[rip]` tables.

use hopline_protocols::{
    AuthAlgorithm, MospfConfig, RipAuth, RipConfig, Secret, Source, SplitHorizon,
};
use serde::Deserialize;

use super::values::{List, Time, Within};
use crate::Error;
use crate::text::{Spanned, Text, same_word, unknown};

const HOUR_MS: u64 = 3_600_000;

/// Finds each name among the known ones. As on the command line, commas may separate names.
fn find_all(
    text: &Text,
    names: &Spanned<List<String>>,
    kind: &str,
    known: &[&'static str],
) -> Result<Vec<&'static str>, Error> {
    let find = |name: &str| {
        let found = known.iter().copied().find(|known| same_word(known, name));
        found.ok_or_else(|| text.error_at(names.span().start, unknown(kind, name, known)))
    };
    names.get_ref().0.iter().flat_map(|names| names.split(',')).map(find).collect()
}

/// Whether to run mOSPF, and whether to run RIP.
pub(super) fn chosen(text: &Text, names: &Spanned<List<String>>) -> Result<(bool, bool), Error> {
    let found = find_all(text, names, "protocol", &["mospf", "rip", "none"])?;
    if found.contains(&"none") && found.len() > 1 {
        return Err(text.error_at(names.span().start, "`none` cannot stand beside a protocol"));
    }
    Ok((found.contains(&"mospf"), found.contains(&"rip")))
}

fn sources(
    text: &Text,
    names: Option<Spanned<List<String>>>,
    own: Source,
) -> Result<Vec<Source>, Error> {
    let Some(names) = names else { return Ok(Vec::new()) };
    let others = || Source::ALL.into_iter().filter(move |&source| source != own);
    let known: Vec<_> = others().map(Source::name).collect();
    let found = find_all(text, &names, "source to redistribute", &known)?;
    Ok(others().filter(|source| found.contains(&source.name())).collect())
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct MospfTable {
    fast_hello: Option<Time<50, 5000>>,
    little_endian: bool,
    redistribute: Option<Spanned<List<String>>>,
    max_neighbors: Option<Within<u32, 1, 65_536>>,
    max_routers: Option<Within<u32, 2, 1_000_000>>,
}

impl MospfTable {
    pub(super) fn resolve(self, text: &Text, max_paths: u8) -> Result<MospfConfig, Error> {
        let default = MospfConfig::default();
        Ok(MospfConfig {
            fast_hello: self.fast_hello.map(|time| time.0),
            little_endian: self.little_endian,
            redistribute: sources(text, self.redistribute, Source::Mospf)?,
            max_paths,
            max_neighbors: self.max_neighbors.map_or(default.max_neighbors, |limit| limit.0),
            max_routers: self.max_routers.map_or(default.max_routers, |limit| limit.0),
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct RipTable {
    update: Option<Spanned<Time<100, HOUR_MS>>>,
    timeout: Option<Spanned<Time<200, { 24 * HOUR_MS }>>>,
    garbage: Option<Time<100, { 24 * HOUR_MS }>>,
    hold_down: Option<Time<0, HOUR_MS>>,
    split_horizon: Option<Horizon>,
    default_route: bool,
    redistribute: Option<Spanned<List<String>>>,
    max_neighbors: Option<Within<u32, 1, 65_536>>,
    max_routes: Option<Within<u32, 1, 1_000_000>>,
    auth: Option<AuthTable>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Horizon {
    Off,
    Simple,
    PoisonedReverse,
}

impl RipTable {
    pub(super) fn resolve(self, text: &Text, max_paths: u8) -> Result<RipConfig, Error> {
        let default = RipConfig::default();
        let update = self.update.as_ref().map_or(default.update, |time| time.get_ref().0);
        let timeout = self.timeout.as_ref().map_or(default.timeout, |time| time.get_ref().0);
        let written = self.timeout.map(|time| time.span()).or(self.update.map(|time| time.span()));
        if let Some(span) = written.filter(|_| timeout <= update) {
            let cause = format!(
                "routes would time out after {timeout:?} but be renewed only every {update:?}; \
                 make `timeout` several times `update`"
            );
            return Err(text.error_at(span.start, cause));
        }
        Ok(RipConfig {
            update,
            timeout,
            garbage: self.garbage.map_or(default.garbage, |time| time.0),
            hold_down: self.hold_down.map(|time| time.0).filter(|time| !time.is_zero()),
            split_horizon: match self.split_horizon {
                None => default.split_horizon,
                Some(Horizon::Off) => SplitHorizon::Off,
                Some(Horizon::Simple) => SplitHorizon::Simple,
                Some(Horizon::PoisonedReverse) => SplitHorizon::PoisonedReverse,
            },
            default_route: self.default_route,
            auth: self.auth.map(|auth| auth.resolve(text)).transpose()?,
            redistribute: sources(text, self.redistribute, Source::Rip)?,
            max_paths,
            max_neighbors: self.max_neighbors.map_or(default.max_neighbors, |limit| limit.0),
            max_routes: self.max_routes.map_or(default.max_routes, |limit| limit.0),
        })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct AuthTable {
    algorithm: Spanned<String>,
    key_id: Option<Within<u8, 0, 255>>,
    key: Spanned<String>,
}

/// Each with its name and the most bytes that its key may have.
const ALGORITHMS: [(AuthAlgorithm, &str, usize); 6] = [
    (AuthAlgorithm::Password, "password", 16),
    (AuthAlgorithm::Md5, "md5", 16),
    (AuthAlgorithm::HmacSha1, "hmac-sha1", 255),
    (AuthAlgorithm::HmacSha256, "hmac-sha256", 255),
    (AuthAlgorithm::HmacSha384, "hmac-sha384", 255),
    (AuthAlgorithm::HmacSha512, "hmac-sha512", 255),
];

impl AuthTable {
    /// No error here quotes a value, since a key may have been written in the wrong place.
    fn resolve(self, text: &Text) -> Result<RipAuth, Error> {
        let typed = self.algorithm.get_ref().to_ascii_lowercase().replace("sha-", "sha");
        let Some((algorithm, name, max_bytes)) =
            ALGORITHMS.into_iter().find(|(_, name, _)| same_word(name, &typed))
        else {
            let known = ALGORITHMS.map(|(_, name, _)| name).join(", ");
            let cause = format!("`algorithm`: expected one of: {known}");
            return Err(text.error_at(self.algorithm.span().start, cause));
        };
        if !(1..=max_bytes).contains(&self.key.get_ref().len()) {
            let cause = format!("`key`: for {name}, a key has 1 to {max_bytes} bytes");
            return Err(text.error_at(self.key.span().start, cause));
        }
        let key = Secret(self.key.into_inner().into_bytes());
        Ok(RipAuth { algorithm, key_id: self.key_id.map_or(1, |id| id.0), key })
    }
}
