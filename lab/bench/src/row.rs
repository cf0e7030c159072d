//! A result, and how it reads beside the others.

use serde::Serialize;

/// One subject's result on one case.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    pub case: String,
    pub subject: String,
    pub value: f64,
    pub unit: String,
}

impl Row {
    /// The value to three significant digits, or whole if it has more.
    pub fn rounded(&self) -> String {
        let decimals = match self.value.abs() {
            v if v >= 100.0 || v.fract() == 0.0 => 0,
            v if v >= 10.0 => 1,
            v if v >= 1.0 => 2,
            _ => 3,
        };
        format!("{:.decimals$}", self.value)
    }

    /// The value over that of the case's first subject, if there is anything to compare.
    pub fn ratio(&self, rows: &[Row]) -> Option<f64> {
        let mut peers = rows.iter().filter(|row| row.is_comparable_with(self));
        let first = peers.next()?;
        (peers.next().is_some() && first.value != 0.0).then(|| self.value / first.value)
    }

    pub(crate) fn is_comparable_with(&self, other: &Row) -> bool {
        self.case == other.case && self.unit == other.unit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ratios_are_to_the_first_subject_of_the_case() {
        let row = |case: &str, value| Row {
            case: case.into(),
            subject: "s".into(),
            value,
            unit: "Mpps".into(),
        };
        let rows = [row("a", 2.0), row("b", 7.0), row("a", 5.0)];
        let ratios: Vec<_> = rows.iter().map(|row| row.ratio(&rows)).collect();
        assert_eq!(ratios, [Some(1.0), None, Some(2.5)]);
    }
}
