//! The `[[route]]` tables.

use std::collections::HashSet;

use serde::Deserialize;

use super::values::{Gateway, InterfaceName, List, Prefix};
use super::{MAX_PATHS, StaticRoute, StaticTarget};
use crate::Error;
use crate::text::{Spanned, Text};

#[derive(Deserialize)]
pub(super) struct RouteTable {
    prefix: Spanned<Prefix>,
    via: Option<List<Gateway>>,
    dev: Option<InterfaceName>,
    r#type: Option<Refusal>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Refusal {
    Blackhole,
    Unreachable,
    Prohibit,
}

pub(super) fn resolve(text: &Text, tables: Vec<RouteTable>) -> Result<Vec<StaticRoute>, Error> {
    let mut seen = HashSet::new();
    let resolve = |table: RouteTable| {
        let (offset, prefix) = (table.prefix.span().start, table.prefix.get_ref().0);
        let fail = |cause| text.error_at(offset, format_args!("the route to {prefix} {cause}"));
        if !seen.insert(prefix) {
            return Err(fail(
                "is there twice; for several gateways write `via = [\"IP\", \"IP\"]`".into(),
            ));
        }
        Ok(StaticRoute { prefix, target: table.target().map_err(fail)? })
    };
    tables.into_iter().map(resolve).collect()
}

impl RouteTable {
    fn target(self) -> Result<StaticTarget, String> {
        match (self.via, self.dev, self.r#type) {
            (Some(List(gateways)), None, None) => {
                let mut seen = HashSet::new();
                let gateways = gateways.into_iter().map(|Gateway(address)| address);
                let gateways: Vec<_> = gateways.filter(|&address| seen.insert(address)).collect();
                if !(1..=MAX_PATHS.into()).contains(&gateways.len()) {
                    return Err(format!("needs 1 to {MAX_PATHS} gateways"));
                }
                Ok(StaticTarget::Via(gateways))
            }
            (None, Some(InterfaceName(name)), None) => Ok(StaticTarget::Interface(name)),
            (None, None, Some(Refusal::Blackhole)) => Ok(StaticTarget::Blackhole),
            (None, None, Some(Refusal::Unreachable)) => Ok(StaticTarget::Unreachable),
            (None, None, Some(Refusal::Prohibit)) => Ok(StaticTarget::Prohibit),
            (Some(_), Some(_), None) => {
                Err("needs no `dev`; the gateway's network gives it".into())
            }
            _ => Err("needs exactly one of `via`, `dev` and `type`".into()),
        }
    }
}
