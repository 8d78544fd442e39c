//! A table for LaTeX with `booktabs`, which pdfLaTeX compiles without other packages.

use super::Table;
use crate::report::wording::{SUPERSCRIPTS, one_line};

impl Table {
    pub fn to_latex(&self) -> String {
        let mut rows: Vec<String> =
            self.grid(escape).iter().map(|row| format!("    {} \\\\\n", row.join(" & "))).collect();
        rows.insert(1, "    \\midrule\n".to_owned());
        // LaTeX numbers its tables itself.
        let title = self.title.strip_prefix("Table ").and_then(|rest| rest.split_once(". "));
        let title = title
            .filter(|(number, _)| number.parse::<u32>().is_ok())
            .map_or(&*self.title, |(_, title)| title);
        format!(
            "\\begin{{table}}\n  \\centering\\small\n  \\caption{{{}. {}}}\n  \\begin{{tabular}}{{l{}}}\n    \\toprule\n{}    \\bottomrule\n  \\end{{tabular}}\n\\end{{table}}\n",
            escape(title.trim_end_matches('.')),
            escape(&self.notes.join(" ")),
            "c".repeat(self.headings.len()),
            rows.concat(),
        )
    }
}

const GREEK: &str = "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΣSigma ΦPhi ΩOmega";
const SYMBOLS: &str =
    "±pm ×times †dagger ‡ddagger ≈approx ≤leq ≥geq ∞infty ·cdot →to |vert \\backslash ∗ast";

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in one_line(text).chars() {
        let command =
            GREEK.split(' ').chain(SYMBOLS.split(' ')).find_map(|entry| entry.strip_prefix(c));
        let lowered = SUPERSCRIPTS.iter().find(|(_, raised)| *raised == c);
        escaped += &match (c, command, lowered) {
            (_, Some(command), _) => format!("$\\{command}$"),
            (_, _, Some((plain, _))) => format!("${{}}^{{{plain}}}$"),
            ('−', ..) => "$-$".to_owned(),
            ('<' | '>', ..) => format!("${c}$"),
            ('&' | '%' | '$' | '#' | '_' | '{' | '}', ..) => format!("\\{c}"),
            ('~' | '^', ..) => format!("\\{c}{{}}"),
            // After a line break, these would be read as its arguments.
            ('[' | '*', ..) => format!("{{{c}}}"),
            ('"', ..) => "''".to_owned(),
            _ => c.to_string(),
        };
    }
    escaped.replace("}$${}^{", "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text() {
        assert_eq!(escape("10⁻¹² γ"), "10${}^{-12}$ $\\gamma$");
        assert_eq!(
            escape("\\input{a_b} 5% & $x^2$"),
            "$\\backslash$input\\{a\\_b\\} 5\\% \\& \\$x\\^{}2\\$"
        );
    }
}
