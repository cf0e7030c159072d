//! Matches a word that a user typed with the words that are known.

fn folded(word: &str) -> impl Iterator<Item = char> {
    word.trim().chars().map(|c| if c == '_' { '-' } else { c.to_ascii_lowercase() })
}

/// Whether two words differ only in letter case, or in `_` for `-`.
pub(crate) fn same_word(a: &str, b: &str) -> bool {
    folded(a).eq(folded(b))
}

/// The known word that was probably meant, if one is near enough.
pub fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = folded(typed).take(64).collect();
    let distance = |word: &str| {
        let word: String = folded(word).collect();
        let edits = strsim::osa_distance(&typed, &word);
        let is_part = typed.len().min(word.len()) >= 4
            && (word.contains(typed.as_str()) || typed.contains(word.as_str()));
        (edits <= typed.chars().count().div_ceil(3) || is_part).then_some(edits)
    };
    let near = known.into_iter().filter_map(|word| Some((distance(word)?, word)));
    near.min_by_key(|&(edits, _)| edits).map(|(_, word)| word)
}

/// Says that `typed` is no known key, value or the like, and what to write instead.
pub(crate) fn unknown(kind: &str, typed: &str, known: &[&str]) -> String {
    let advice = match closest(typed, known.iter().copied()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("expected one of: {}", known.join(", ")),
    };
    format!("unknown {kind} `{typed:.64}`; {advice}")
}
