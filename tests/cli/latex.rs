//! Tables for LaTeX. pdfLaTeX itself judges whether they compile and fit.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::desk::Desk;

const SMALL: &str = "name = 'small'
replicates = 2
model = { dimension = 1, neurons = 3, steps = 2 }
methods = [{ method = 'lgf1' }]
";

/// What a statistician might type. None of it may get a warning.
const LABELS: [&str; 16] = [
    "LGF-1, true x₀; h = √ϵ, √2, √(n − 1)",
    "αβγδεζηθικλμνξοπρςστυφχψω ϵϑϰϖϱϕϐ",
    "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ ϒ",
    "x₀₁₂₃₄₅₆₇₈₉ xₜ₊₁ σᵢⱼ² Xᵀ e⁻⁽ⁿ⁺¹⁾ R² 10⁻¹² m³ x₁²₃",
    "x̄ θ̂ ŷ β̃ ẋ X̄ₙ μ̂ᵢ v⃗ î Σ̂⁻¹ f′ f″",
    "≠ ∈ ∉ ∑ ∏ ∫ ∂ ∇ ℓ ℓ₂ ‖x‖₂ ∞ ≈ ∼ ∝ ≤ ≥ ≪ ± ∓ × ÷ ⊂ ∪ ⊗ ⊥ ≲ ≔",
    "ℝᵈ ℕ ℤ ℚ ℂ 𝔼 ℙ 𝟙 𝒩(0, 1) ℒ 𝐱 𝑥 𝜃",
    "½ ¼ ⅔ 45° 20 ℃ 5 µs 3 Ω 2 Å 1‰ € £ § ¶ † ‡ … •",
    "→ ← ↔ ⇒ ⇔ ↦ ↑ ↓ ⟶",
    "1–2 — a‐b --quick ‘a’ “b” \"c\" it's «d» „e“",
    "Pérez Erdős Itô Lévy Čech Gauß Łoś Ångström Şahin Țara Wałęsa Þór Nguyễn naïve",
    r"=1+1 <b> & a|b $x_1^2$ 5% #1 ~ {a} \end{tabular} \\ `a` !` ?`",
    "[in brackets]",
    "*starred",
    "(in parentheses)",
    "",
];

/// A table whose rows and columns have these labels.
fn table(name: &str, rows: &[&str], columns: &[&str], rest: &str) -> String {
    let queries = |labels: &[&str]| {
        let query = |label: &&str| format!("{{ label = {} }}", toml::Value::from(*label));
        labels.iter().map(query).collect::<Vec<_>>().join(", ")
    };
    format!(
        "[[tables]]\nname = '{name}'\ny = 'mise_state'\nrows = [{}]\ncolumns = [{}]\n{rest}\n",
        queries(rows),
        queries(columns)
    )
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

fn experiments_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    files_in(folder).into_iter().filter(|folder| folder.join("results.parquet").exists())
}

/// Compiles every table under `results` in one default article, and returns how many there were.
fn compile_all(desk: &Desk) -> usize {
    let texts_of = |extension: &str| -> Vec<String> {
        let files = experiments_in(&desk.path("results")).flat_map(|folder| files_in(&folder));
        let own = files.filter(|file| file.extension().is_some_and(|own| own == extension));
        own.map(|file| std::fs::read_to_string(file).unwrap()).collect()
    };
    let tables = texts_of("tex");
    let as_figure = |caption: String| format!("\\begin{{figure}}\n{caption}\\end{{figure}}\n");
    let figures = Vec::from_iter(texts_of("caption").into_iter().map(as_figure));
    let floats = [&tables[..], &figures].concat();
    let opening =
        r"\documentclass{article}\usepackage{booktabs}\begin{document}{\sloppy\listoftables}";
    desk.write(
        "all.tex",
        format!("{opening}\n{}\\end{{document}}\n", floats.join("\\clearpage\n")),
    );
    // The second run reads the labels and the captions that the first one wrote.
    for _ in 0..2 {
        let mut pdflatex = Command::new("pdflatex");
        pdflatex.args(["-interaction=nonstopmode", "-no-shell-escape", "all.tex"]);
        let status = pdflatex.current_dir(desk.path("")).output().expect("needs pdflatex").status;
        let log =
            String::from_utf8_lossy(&std::fs::read(desk.path("all.log")).unwrap()).into_owned();
        let signs =
            ["Overfull", "too large", "multiply defined", "Missing character", "invalid in"];
        let is_fault =
            |line: &&str| line.starts_with('!') || signs.iter().any(|sign| line.contains(sign));
        let faults: Vec<&str> = log.lines().filter(is_fault).collect();
        assert!(status.success() && faults.is_empty(), "{faults:#?}");
    }
    assert_eq!(desk.read("all.aux").matches(r"\newlabel{tab:").count(), tables.len());
    assert_eq!(desk.read("all.aux").matches(r"\newlabel{fig:").count(), figures.len());
    tables.len()
}

#[test]
fn a_figures_caption_is_text_in_latex() {
    let figure = "[[figures]]\nname = 'f'\nx = 'label'\ny = 'seconds'\ncaption = '5% of {a} & b'";
    let desk = Desk::with_spec(&format!("{SMALL}{figure}"));
    desk.succeeds("run spec.toml");
    let code = desk.read("results/small/f.caption");
    assert!(code.starts_with(r"\caption{5\% of ") && code.contains(r"\&"), "{code}");
    assert!(!code.contains("{a}") && code.ends_with("}\n\\label{fig:small:f}\n"), "{code}");
}

#[test]
fn what_a_file_cannot_show_gets_a_warning() {
    let figure = "[[figures]]\nname = 'f'\nx = 'label'\ny = 'seconds'\ny_label = '秒'";
    let tables = table("sound", &LABELS, &["a"], "") + &table("t é", &["粒子 🎲"], &["a"], "");
    let desk = Desk::with_spec(&format!("{SMALL}{tables}{figure}"));
    let (_, errors) = desk.succeeds("run spec.toml");
    let warnings: Vec<&str> = errors.lines().filter(|line| line.starts_with("warning:")).collect();
    let [of_table, of_figure] = warnings[..] else { panic!("{errors}") };
    assert!(
        of_table.contains("small, table `t é`: pdfLaTeX cannot set 子 (U+5B50), 粒 (U+7C92), 🎲")
    );
    assert!(of_figure.contains("small, figure `f`") && of_figure.contains("秒 (U+79D2)"));
    let code = desk.read("results/small/t é.tex");
    assert!(code.is_ascii() && code.contains(r"\label{tab:small:t.20..e9.}"), "{code}");
}

#[test]
#[ignore = "needs pdfLaTeX with booktabs"]
fn every_published_table_fits_an_article() {
    let desk = Desk::new();
    let published = Path::new(env!("CARGO_MANIFEST_DIR")).join("results/published");
    for experiment in experiments_in(&published) {
        // The longest tables of steps are not published, so their experiments cannot be redrawn.
        let spec = std::fs::read_to_string(experiment.join("resolved-spec.toml")).unwrap();
        if spec.contains("data = \"steps\"") && !experiment.join("steps.parquet").exists() {
            continue;
        }
        let copy = desk.path("results").join(experiment.file_name().unwrap());
        std::fs::create_dir_all(&copy).unwrap();
        for file in files_in(&experiment) {
            if file.extension().is_some_and(|extension| extension == "parquet") {
                std::fs::copy(&file, copy.join(file.file_name().unwrap())).unwrap();
            }
        }
    }
    desk.succeeds("report results");
    assert!(compile_all(&desk) >= 9);
}

#[test]
#[ignore = "needs pdfLaTeX with booktabs"]
fn every_quick_table_fits_an_article() {
    let desk = Desk::new();
    desk.succeeds("reproduce --quick");
    assert!(compile_all(&desk) >= 9);
}

#[test]
#[ignore = "needs pdfLaTeX with booktabs"]
fn awkward_tables_fit_an_article() {
    let sentence = "The mean squared error of Wiener's filter, when θ̂ is known. ";
    let long = [sentence.repeat(3), "W".repeat(400), "x₁²".repeat(200), sentence.repeat(40)];
    let long: Vec<&str> = long.iter().map(String::as_str).collect();
    let texts = |text: &str| format!("title = {0}\ncaption = {0}", toml::Value::from(text));
    let tables = [
        table("labels", &LABELS, &["a"], ""),
        table("headings", &["a"], &LABELS, &texts(&LABELS.join(" "))),
        table("long labels", &long, &long, &texts(long[1])),
        table("long notes", &long, &["a"], &texts(&sentence.repeat(200))),
        table("tall", &["Ấ ∑ √2 ½ X̄ᵢ²"; 120], &["a", "b"], ""),
        table("largest", &["LGF-2, window of 16"; 500], &["MISE of the mean"; 40], ""),
        table("a_b (1), é", &["粒子 🎲 й a\u{316}", "\u{301}"], &["한"], ""),
        "[[tables]]\nname = 'empty'\ny = 'seconds'\nwhere.label = 'none'\n".to_owned(),
    ];
    let desk = Desk::with_spec(&format!("{SMALL}{}", tables.concat()));
    desk.succeeds("run spec.toml");
    desk.write("awkward.toml", include_str!("../samples/awkward.toml"));
    desk.exits(1, "run awkward.toml");
    assert_eq!(compile_all(&desk), tables.len() + 1);
}
