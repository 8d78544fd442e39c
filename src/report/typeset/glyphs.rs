//! From Unicode text to LaTeX's code for each glyph, with the room that it takes.

use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::symbols::{Mode, accent, alphabet, script, symbol};
use crate::report::wording::one_line;

/// How much wider a letter may be in italics or bold than upright, in points.
const ITALIC_EXCESS: f64 = 3.1;
/// The most that a sub- or superscript's width may be of the same character's at full size.
const SCRIPT_SCALE: f64 = 0.9;
/// What TeX adds after a script, in points.
const SCRIPT_SPACE: f64 = 0.5;
/// Longer runs of scripts or digits go on in another glyph, so that a line can break there.
const LONGEST_RUN: usize = 8;
/// How far a script, and an accent or a large symbol, may reach out of its line, in points.
const SCRIPT_OVERHANG: f64 = 1.0;
const ACCENT_OVERHANG: f64 = 2.5;

/// A character with its accents and scripts. Lines break only between glyphs.
#[derive(Clone, Debug)]
pub struct Glyph {
    code: String,
    mode: Mode,
    pub width: f64,
    /// What it adds to the height of its line.
    pub overhang: f64,
}

impl Glyph {
    fn new(code: impl Into<String>, mode: Mode, width: f64) -> Self {
        Self { code: code.into(), mode, width, overhang: 0.0 }
    }

    pub fn is_space(&self) -> bool {
        self.code == " "
    }

    pub fn to_latex(&self) -> String {
        match self.mode {
            Mode::Text => self.code.clone(),
            Mode::Math => format!("${}$", self.code),
        }
    }

    fn of(character: char) -> Option<Self> {
        let Some(symbol) = symbol(character) else { return Self::of_equivalent(character) };
        let overhang = match character {
            '≜' | '⋮' | '⇌' | '≐' => 3.0 * ACCENT_OVERHANG,
            '∑' | '∏' | '∫' | '⋃' | '⋂' | '√' | '✓' => ACCENT_OVERHANG,
            _ if symbol.code.starts_with("{}^") => SCRIPT_OVERHANG,
            _ => 0.0,
        };
        Some(Self { overhang, ..Self::new(symbol.code, symbol.mode, symbol.width) })
    }

    /// By what Unicode says that a character is a form of, as µ is of μ and ½ of 1⁄2.
    fn of_equivalent(character: char) -> Option<Self> {
        let plain: Vec<char> = std::iter::once(character).nfkd().collect();
        if plain == [character] {
            return None;
        }
        let parts: Vec<Self> = plain.iter().map(|&part| Self::of(part)).collect::<Option<_>>()?;
        let width = parts.iter().map(|part| part.width).sum();
        Some(match plain[..] {
            [letter] => match alphabet(character, letter) {
                Some(font) => {
                    Self::new(format!("{font}{{{letter}}}"), Mode::Math, width + ITALIC_EXCESS)
                }
                None => parts[0].clone(),
            },
            [above, '⁄', below] => Self {
                overhang: ACCENT_OVERHANG,
                ..Self::new(format!(r"\frac{{{above}}}{{{below}}}"), Mode::Math, width)
            },
            _ => Self {
                overhang: parts.iter().map(|part| part.overhang).fold(0.0, f64::max),
                ..Self::new(parts.iter().map(Self::to_latex).collect::<String>(), Mode::Text, width)
            },
        })
    }

    /// The same within a formula, where a Latin letter is a variable.
    fn into_math(self) -> Self {
        let is_all = |test: fn(&u8) -> bool| self.code.bytes().all(|byte| test(&byte));
        match self.mode {
            Mode::Math => self,
            _ if is_all(u8::is_ascii_digit) => Self { mode: Mode::Math, ..self },
            _ if is_all(u8::is_ascii_alphabetic) => {
                Self { mode: Mode::Math, width: self.width + ITALIC_EXCESS, ..self }
            }
            _ if "+=()".contains(&self.code) => Self { mode: Mode::Math, ..self },
            _ => Self { code: format!(r"\mbox{{{}}}", self.code), mode: Mode::Math, ..self },
        }
    }

    fn with_accent(&self, mark: char) -> Option<Self> {
        let [in_text, in_math] = accent(mark);
        let (command, base) = match (self.mode, in_text) {
            (Mode::Text, Some(command)) => (command, self.clone()),
            _ => (in_math?, self.clone().into_math()),
        };
        // An accent above takes the place of the dot.
        let is_above = ('\u{300}'..='\u{30c}').contains(&mark);
        let letter = match (&*base.code, base.mode) {
            ("i" | "j", Mode::Text) if is_above => format!(r"\{}", base.code),
            ("i" | "j", Mode::Math) if is_above => format!(r"\{}math", base.code),
            _ => base.code,
        };
        // A stroke is centred on a relation only while that has no braces.
        let (code, least_width) = match command {
            r"\not" => (format!(r"\not {letter}"), 9.3),
            _ => (format!("{command}{{{letter}}}"), 4.7),
        };
        let overhang = base.overhang + ACCENT_OVERHANG;
        Some(Self { code, mode: base.mode, width: base.width.max(least_width), overhang })
    }
}

/// Reads a text glyph by glyph. What LaTeX cannot set becomes a question mark, and joins `missing`.
pub fn glyphs(text: &str, missing: &mut BTreeSet<char>) -> Vec<Glyph> {
    let is_visible = |c: &char| !matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}'..='\u{2064}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}');
    // Letters are taken apart from their accents only if LaTeX has them, so that a warning names what was typed.
    let mut characters = Vec::new();
    for character in one_line(text).trim().nfc().filter(is_visible) {
        let parts: Vec<char> = std::iter::once(character).nfd().collect();
        characters.extend(if Glyph::of(parts[0]).is_some() { parts } else { vec![character] });
    }
    let mut reader = Reader { characters, next: 0, missing };
    std::iter::from_fn(|| reader.glyph()).collect()
}

struct Reader<'a> {
    characters: Vec<char>,
    next: usize,
    missing: &'a mut BTreeSet<char>,
}

impl Reader<'_> {
    fn rest(&self) -> &[char] {
        &self.characters[self.next..]
    }

    fn take_if(&mut self, test: impl Fn(char) -> bool) -> Option<char> {
        let character = self.rest().first().copied().filter(|&character| test(character))?;
        self.next += 1;
        Some(character)
    }

    fn take_run(&mut self, test: impl Fn(char) -> bool) -> String {
        std::iter::from_fn(|| self.take_if(&test)).take(LONGEST_RUN).collect()
    }

    fn glyph(&mut self) -> Option<Glyph> {
        let first = *self.rest().first()?;
        if script(first).is_some() {
            return Some(self.with_scripts(Glyph::new("", Mode::Math, 0.0)));
        }
        let base = self.accented();
        Some(if base.mode == Mode::Math { self.with_scripts(base) } else { base })
    }

    /// The next character, with its accents.
    fn accented(&mut self) -> Glyph {
        let is_variable = self.is_at_variable();
        let previous = self.characters[..self.next].last().copied();
        let character = self.rest()[0];
        self.next += 1;
        let mut glyph = match character {
            '"' if previous.is_none_or(|previous| " ([".contains(previous)) => self.lookup('“'),
            '"' => self.lookup('”'),
            // Two of these in a row would join into another glyph.
            '-' | '\'' if previous == Some(character) => {
                Glyph::new(format!("{{}}{character}"), Mode::Text, self.lookup(character).width)
            }
            '\u{a0}' => Glyph::new("~", Mode::Text, self.lookup(' ').width),
            '\u{2009}' | '\u{202f}' => Glyph::new(r"\,", Mode::Text, 1.6),
            '√' => self.root(),
            _ if is_variable => self.lookup(character).into_math(),
            _ => self.lookup(character),
        };
        let mut accents = 0;
        while let Some(mark) = self.take_if(is_combining_mark) {
            // Only a formula can stack two accents.
            if accents == 1 && glyph.mode == Mode::Text && accent(mark)[1].is_some() {
                glyph = glyph.into_math();
            }
            match glyph.with_accent(mark).filter(|_| accents < 2) {
                Some(accented) => glyph = accented,
                None => self.missing.extend([mark]),
            }
            accents += 1;
        }
        glyph
    }

    fn lookup(&mut self, character: char) -> Glyph {
        Glyph::of(character).unwrap_or_else(|| {
            self.missing.insert(character);
            self.lookup('?')
        })
    }

    /// Whether a lone Latin letter is next, and is used as in x₀, x̄ or d = 6.
    fn is_at_variable(&self) -> bool {
        let is_in_word = |c: &char| {
            (c.is_alphabetic() && script(*c).is_none())
                || is_combining_mark(*c)
                || "'’_".contains(*c)
        };
        let [letter, after @ ..] = self.rest() else { return false };
        let marks = after.iter().take_while(|&&c| is_combining_mark(c)).count();
        let (marks, after) = after.split_at(marks);
        let is_alone = !self.characters[..self.next].last().is_some_and(is_in_word)
            && !after.first().is_some_and(is_in_word);
        let has_accent =
            marks.iter().any(|mark| matches!(mark, '\u{302}'..='\u{307}' | '\u{20d7}'));
        let has_script = after.first().is_some_and(|&c| script(c).is_some());
        let is_compared =
            after.iter().find(|c| !c.is_whitespace()).is_some_and(|&c| "=<>≤≥≈∈∼→−′″‖".contains(c));
        letter.is_ascii_alphabetic() && is_alone && (has_accent || has_script || is_compared)
    }

    /// A root's bar covers the whole number or the lone letter after it. Before anything else it has none.
    fn root(&mut self) -> Glyph {
        let is_letter = |c: &char| c.is_alphabetic() && script(*c).is_none();
        let sign = self.lookup('√');
        let radicand = match self.rest() {
            [letter, after @ ..] if is_letter(letter) && !after.first().is_some_and(is_letter) => {
                self.accented().into_math()
            }
            rest @ [digit, ..] if digit.is_ascii_digit() && !rest.contains(&'.') => {
                let digits = self.take_run(|c| c.is_ascii_digit());
                Glyph::new(&*digits, Mode::Math, digits.len() as f64 * self.lookup('0').width)
            }
            _ => return sign,
        };
        let code = format!(r"\sqrt{{{}}}", radicand.code);
        Glyph { code, width: sign.width + radicand.width, ..sign }
    }

    /// Adds a subscript, a superscript or one of each, if they are next.
    fn with_scripts(&mut self, mut base: Glyph) -> Glyph {
        let mut used = Vec::new();
        while let Some(position) =
            self.rest().first().and_then(|&c| script(c)).filter(|position| !used.contains(position))
        {
            // Braces keep it apart from any script in the base's own code.
            if used.is_empty() && base.code.contains('^') {
                base.code = format!("{{{}}}", base.code);
            }
            let mut codes = Vec::new();
            for character in self.take_run(|c| script(c) == Some(position)).chars() {
                let glyph = self.lookup(character).into_math();
                // Text in a box would keep its full size.
                if glyph.code.starts_with(r"\mbox") {
                    self.missing.insert(character);
                    continue;
                }
                base.width += SCRIPT_SCALE * glyph.width;
                codes.push(glyph.code);
            }
            let separator = if codes.iter().any(|code| code.starts_with('\\')) { " " } else { "" };
            base.code += &format!("{position}{{{}}}", codes.join(separator));
            base.width += SCRIPT_SPACE;
            base.overhang += SCRIPT_OVERHANG;
            used.push(position);
        }
        base
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn latex(text: &str) -> (String, String) {
        let mut missing = BTreeSet::new();
        let code = glyphs(text, &mut missing).iter().map(Glyph::to_latex).collect();
        (code, missing.into_iter().collect())
    }

    #[test]
    fn labels_are_set_as_a_statistician_would_type_them() {
        let cases = [
            ("10⁻¹² γ", r"10$^{-12}$ $\gamma$"),
            ("true x₀, σᵢ²", r"true $x_{0}$, $\sigma_{i}^{2}$"),
            ("h = √ϵ", r"$h$ = $\sqrt{\epsilon}$"),
            ("x̄ ≠ θ̂, ŷ", r"$\bar{x}$ $\not =$ $\hat{\theta}$, $\hat{y}$"),
            ("½ µs, cm²", r"$\frac{1}{2}$ $\mu$s, cm$^{2}$"),
            ("Pérez à Nîmes", r"P\'{e}rez \`{a} N\^{\i}mes"),
            ("𝒩(0, 1)", r"$\mathcal{N}$(0, 1)"),
            ("\"--quick\"", "{``}-{}-quick{''}"),
            (r"\input{a_b} 5% & $x^2$", r"$\backslash$input$\{$a\_b$\}$ 5\% \& \$x\^{}2\$"),
        ];
        for (text, code) in cases {
            assert_eq!(latex(text), (code.to_owned(), String::new()));
        }
    }

    #[test]
    fn what_cannot_be_set_is_named_as_it_was_typed() {
        assert_eq!(latex("a 한 й ❤\u{fe0f}"), ("a ? ? ?".to_owned(), "й❤한".to_owned()));
    }
}
