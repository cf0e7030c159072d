//! Numbers and times, short enough for a narrow column.

/// Such as `950`, `1.25k` or `12.0M`.
pub(super) fn amount(mut value: f64) -> String {
    let mut prefixes = ["k", "M", "G", "T", "P", "E"].into_iter();
    let mut prefix = "";
    while value >= 999.5
        && let Some(next) = prefixes.next()
    {
        (value, prefix) = (value / 1000.0, next);
    }
    let decimals = match value {
        _ if prefix.is_empty() => 0,
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}{prefix}")
}

/// An amount, or `-` if it is not known.
pub(super) fn rate(per_second: Option<f64>) -> String {
    per_second.map_or_else(|| "-".to_owned(), amount)
}

/// Such as `45s`, `3m05s` or `2d07h`.
pub(super) fn time(seconds: u64) -> String {
    let (minutes, hours, days) = (seconds / 60, seconds / 3600, seconds / 86_400);
    match (days, hours, minutes) {
        (0, 0, 0) => format!("{seconds}s"),
        (0, 0, _) => format!("{minutes}m{:02}s", seconds % 60),
        (0, _, _) => format!("{hours}h{:02}m", minutes % 60),
        _ => format!("{days}d{:02}h", hours % 24),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_keep_three_digits_where_they_round_up() {
        let values = [0.0, 999.4, 999.6, 9_996.0, 99_960.0, 999_600.0, u64::MAX as f64];
        assert_eq!(values.map(amount), ["0", "999", "1.00k", "10.0k", "100k", "1.00M", "18.4E"]);
    }

    #[test]
    fn times_show_their_two_largest_units() {
        assert_eq!([59, 185, 3600, 198_000].map(time), ["59s", "3m05s", "1h00m", "2d07h"]);
    }
}
