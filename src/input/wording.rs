//! Phrases that the messages of every part share.

/// Says that `word` is not a known `kind`, and names the nearest of `choices` and then all of them.
pub fn unknown(kind: &str, word: &str, choices: &[impl AsRef<str>]) -> String {
    let choices: Vec<&str> = choices.iter().map(AsRef::as_ref).collect();
    let typed = word.to_lowercase();
    // A name that lacks only its prefix, as `phi` for `parameter_phi`, is nearer than any misspelling.
    let likeness = |choice: &str| match choice.to_lowercase() {
        choice if choice.ends_with(&format!("_{typed}")) => 1.0,
        choice => strsim::jaro_winkler(&typed, &choice),
    };
    match choices.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if choices.len() > 1 => format!(
            "unknown {kind} `{word}`; the nearest is `{nearest}` (choices: {})",
            if choices.len() > 30 {
                choices[..30].join(", ") + ", …"
            } else {
                choices.join(", ")
            }
        ),
        Some(only) => format!("unknown {kind} `{word}`; the only choice is `{only}`"),
        None => format!("unknown {kind} `{word}`; none is allowed here, so remove it"),
    }
}

/// `1 bin`, `2 bins`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names for a message, cut short if they are many.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const SHOWN: usize = 12;
    let mut names: Vec<_> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    if names.len() > SHOWN {
        names.splice(SHOWN - 2..names.len() - 1, ["...".to_owned()]);
    }
    names.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_choice_may_be_in_capitals() {
        assert!(unknown("column", "SNRR", &["sorter", "SNR"]).contains("the nearest is `SNR`"));
    }

    #[test]
    fn the_nearest_choice_may_have_a_prefix() {
        let message = unknown("column", "phi", &["particles", "parameter_phi"]);
        assert!(message.contains("the nearest is `parameter_phi`"));
    }
}
