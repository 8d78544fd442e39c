//! Names that a person would take for the same, though they part trials, targets or units.

use std::collections::HashMap;

/// A note on the first two `names` that look alike. They are `kind`, in the plural.
pub fn note<'a>(kind: &str, names: impl IntoIterator<Item = &'a String>) -> Option<String> {
    let mut first_spellings = HashMap::new();
    names.into_iter().find_map(|name| {
        let first = *first_spellings.entry(outline(name)).or_insert(name);
        (first != name).then(|| {
            format!("Read {first:?} and {name:?} as two {kind}; spell them alike if they are one.")
        })
    })
}

/// A name without its case, spaces and final stop, and whichever way its letters are encoded.
fn outline(name: &str) -> String {
    const ACCENTED: char = '?';
    let mut outline = String::new();
    for letter in name.trim_end_matches('.').to_lowercase().chars() {
        match letter {
            _ if letter.is_whitespace() => (),
            // An accent may follow its letter, as macOS writes it, or be one with it.
            '\u{300}'..='\u{36f}' => {
                outline.pop();
                outline.push(ACCENTED);
            }
            'à'..='ž' => outline.push(ACCENTED),
            // The wide forms that East Asian keyboards give.
            '！'..='～' => outline.extend(char::from_u32(u32::from(letter) - 0xfee0)),
            _ => outline.push(letter),
        }
    }
    outline
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_alike(pair: [&str; 2]) -> bool {
        note("targets", &pair.map(str::to_owned)).is_some()
    }

    #[test]
    fn only_slips_of_spelling_are_noted() {
        for other in ["Up é", "up é.", "up\u{a0}é", "up e\u{301}", "ｕｐ é"] {
            assert!(are_alike(["up é", other]), "{other}");
        }
        for pair in [["up", "up"], ["90", "-90"], ["1.5", "15"], ["лево", "верх"], ["+x", "-x"]]
        {
            assert!(!are_alike(pair), "{pair:?}");
        }
    }
}
