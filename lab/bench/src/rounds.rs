//! Interleaved rounds and their statistics.

/// Measures each subject once a round, in turn, and returns each one's median.
pub(crate) fn medians<S>(
    rounds: usize,
    subjects: &mut [S],
    mut measure: impl FnMut(&mut S) -> anyhow::Result<f64>,
) -> anyhow::Result<Vec<f64>> {
    let mut samples = vec![Vec::with_capacity(rounds); subjects.len()];
    for _ in 0..rounds {
        for (subject, samples) in subjects.iter_mut().zip(&mut samples) {
            samples.push(measure(subject)?);
        }
    }
    Ok(samples.iter_mut().map(|samples| median(samples)).collect())
}

pub(crate) fn median(samples: &mut [f64]) -> f64 {
    percentile(samples, 50.0)
}

/// The smallest sample that `percent` of them do not exceed; NaN if there is none.
pub(crate) fn percentile(samples: &mut [f64], percent: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    let rank = (samples.len() as f64 * percent / 100.0).ceil() as usize;
    samples.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn subjects_take_turns_and_one_bad_round_does_not_count() {
        let mut script = [1.0, 20.0, 99.0, 10.0, 2.0, 30.0].into_iter();
        let medians = medians(3, &mut [(), ()], |()| Ok(script.next().unwrap())).unwrap();
        assert_eq!(medians, [2.0, 20.0]);
    }

    #[test]
    fn percentiles_go_by_nearest_rank() {
        let mut samples: Vec<_> = (1..=200).rev().map(f64::from).collect();
        assert_eq!(percentile(&mut samples, 99.0), 198.0);
    }
}
