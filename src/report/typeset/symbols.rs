//! What LaTeX calls each character when no package is loaded, and how wide it is.
//!
//! Widths are upper bounds in points, for Computer Modern at the 9 points of `\small`.

use std::collections::HashMap;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Text,
    Math,
}

#[derive(Clone, Copy, Debug)]
pub struct Symbol {
    pub code: &'static str,
    pub mode: Mode,
    pub width: f64,
}

/// Characters that stand for themselves. A width includes any kern that may follow.
const PLAIN: &[(f64, &str)] = &[
    (2.6, "il.,:;![]"),
    (3.1, "j- "),
    (3.7, "frstI()'"),
    (4.2, "cez"),
    (4.65, "0123456789*/?"),
    (4.9, "agkoqvxyJ"),
    (5.4, "bdhnpuS"),
    (6.3, "EFLPZ"),
    (7.3, "wABCDGHKNOQRTUVXY+=@"),
    (7.8, "m"),
    (9.6, "MW"),
];

/// Each entry is a character and then its code.
const TEXT: &[(f64, &str)] = &[
    (3.1, r"‘{`} ’{'} ‚, ʼ{'} ‐{-} ‑\mbox{-} ı\i{} ȷ\j{} ł\l{} ¡!`"),
    (4.7, r"_\_ $\$ ~\~{} ^\^{} `\`{} ´\'{} “{``} ”{''} –{--} ‒{--} ß\ss{} ø\o{} ¿?`"),
    (5.8, r"Ł\L{} „,, §\S{} ¶\P{} ¢\textcent{}"),
    (7.8, r"&\& %\% #\# æ\ae{} œ\oe{} Ø\O{} £\pounds{} €\texteuro{} ¥\textyen{}"),
    (9.5, r"—{---} ―{---} Æ\AE{} Œ\OE{}"),
    (12.4, r"…\dots{} ‰\textperthousand{} ©\copyright{} ®\textregistered{} ™\texttrademark{}"),
    // These capitals of Greek look like Latin ones, and so have no names.
    (8.5, "ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX ϜF"),
    // The default encoding lacks these, but LaTeX always has T1 at hand.
    (5.2, r"ð\UseTextSymbol{T1}{\dh} þ\UseTextSymbol{T1}{\th} đ\UseTextSymbol{T1}{\dj}"),
    (7.1, r"Ð\UseTextSymbol{T1}{\DH} Þ\UseTextSymbol{T1}{\TH} Đ\UseTextSymbol{T1}{\DJ}"),
    (7.4, r"ŋ\UseTextSymbol{T1}{\ng} Ŋ\UseTextSymbol{T1}{\NG}"),
    (5.2, r"«\UseTextSymbol{T1}{\guillemotleft} »\UseTextSymbol{T1}{\guillemotright}"),
    (5.2, r"‹\UseTextSymbol{T1}{\guilsinglleft} ›\UseTextSymbol{T1}{\guilsinglright}"),
];

const MATH: &[(f64, &str)] = &[
    (5.4, r"γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda"),
    (5.4, r"ν\nu ξ\xi οo ρ\rho ϱ\varrho ς\varsigma τ\tau υ\upsilon"),
    (6.4, r"α\alpha β\beta ϑ\vartheta μ\mu π\pi σ\sigma φ\varphi ϕ\phi χ\chi ψ\psi ω\omega"),
    (8.0, r"ϖ\varpi ϝF Γ\Gamma Δ\Delta ∆\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon"),
    (7.8, r"Φ\Phi Ψ\Psi Ω\Omega ∇\nabla"),
    (2.6, r"·\cdot ⋅\cdot ∙\cdot |\vert ∣\vert"),
    (4.4, r"†{}^{\dagger} ‡{}^{\ddagger} °{}^{\circ} ′{}^{\prime} ℓ\ell"),
    (4.3, r"⟨\langle ⟩\rangle ⌊\lfloor ⌋\rfloor ⌈\lceil ⌉\rceil"),
    (4.7, r"{\{ }\} \\backslash ∖\setminus ‖\Vert ∥\Vert ∗\ast ∘\circ •\bullet ⋆\star ★\star"),
    (4.7, r"⁄/ ∕/ ∅\emptyset ↑\uparrow ↓\downarrow ↕\updownarrow ⋄\diamond ⋮\vdots ∶:"),
    (6.2, r"∂\partial ∈\in ∋\ni ∀\forall ∃\exists ¬\neg ∩\cap ∪\cup ∧\wedge ∨\vee"),
    (6.2, r"ℏ\hbar ħ\hbar ℵ\aleph ℘\wp ⊢\vdash ⊣\dashv ⇑\Uparrow ⇓\Downarrow"),
    (7.2, r"−- << >> ±\pm ∓\mp ×\times ÷\div ≤\leq ≥\geq ⩽\leq ⩾\geq ≦\leq ≧\geq ≡\equiv"),
    (7.2, r"≈\approx ∼\sim ≃\simeq ≅\cong ≍\asymp ≐\doteq ∝\propto ≺\prec ≻\succ"),
    (7.2, r"⪯\preceq ⪰\succeq ≼\preceq ≽\succeq ⊂\subset ⊃\supset ⊆\subseteq ⊇\supseteq"),
    (7.2, r"⊕\oplus ⊖\ominus ⊗\otimes ⊘\oslash ⊙\odot ⊤\top ⊥\perp ⟂\perp ℜ\Re ℑ\Im ∠\angle"),
    (7.2, r"∫\int ≲{}^{<}_{\sim} ≳{}^{>}_{\sim} ≜\stackrel{\triangle}{=}"),
    (9.3, r"∞\infty ≪\ll ≫\gg √\surd ✓\surd △\triangle"),
    (9.3, r"→\to ←\gets ↔\leftrightarrow ⇒\Rightarrow ⇐\Leftarrow ⇔\Leftrightarrow ↦\mapsto"),
    (9.3, r"↗\nearrow ↘\searrow ↙\swarrow ↖\nwarrow ⇀\rightharpoonup ⇌\rightleftharpoons"),
    (11.0, r"∑\sum ∏\prod ⋯\cdots ⋃\bigcup ⋂\bigcap ≔:= ⫫\perp\!\!\!\perp ↪\hookrightarrow"),
    (17.5, r"⟶\longrightarrow ⟵\longleftarrow ⟹\Longrightarrow ⟺\Longleftrightarrow"),
    // Blackboard bold needs a package, so its strokes are doubled as on a typewriter.
    (9.3, r"ℝ\mathrm{I\!R} ℕ\mathrm{I\!N} ℙ\mathrm{I\!P} 𝔼\mathrm{I\!E} 𝕀\mathrm{I\!I}"),
    (9.3, r"ℤ\mathsf{Z\!\!Z} 𝟙\mathrm{1\!\!1}"),
];

pub fn symbol(character: char) -> Option<Symbol> {
    static ALL: LazyLock<HashMap<char, Symbol>> = LazyLock::new(|| {
        let mut all = HashMap::new();
        for &(width, characters) in PLAIN {
            for (index, character) in characters.char_indices() {
                let code = &characters[index..=index];
                all.insert(character, Symbol { code, mode: Mode::Text, width });
            }
        }
        for (mode, lists) in [(Mode::Text, TEXT), (Mode::Math, MATH)] {
            for &(width, list) in lists {
                for mut entry in list.split(' ').map(str::chars) {
                    let character = entry.next().expect("an entry starts with its character");
                    all.insert(character, Symbol { code: entry.as_str(), mode, width });
                }
            }
        }
        all
    });
    ALL.get(&character).copied()
}

/// The commands that put a combining mark on a letter of a word, and on a variable.
pub fn accent(mark: char) -> [Option<&'static str>; 2] {
    let (text, math) = match mark {
        '\u{300}' => (r"\`", r"\grave"),
        '\u{301}' => (r"\'", r"\acute"),
        '\u{302}' => (r"\^", r"\hat"),
        '\u{303}' => (r"\~", r"\tilde"),
        '\u{304}' | '\u{305}' => (r"\=", r"\bar"),
        '\u{306}' => (r"\u", r"\breve"),
        '\u{307}' => (r"\.", r"\dot"),
        '\u{308}' => (r#"\""#, r"\ddot"),
        '\u{30a}' => (r"\r", r"\mathring"),
        '\u{30b}' => (r"\H", ""),
        '\u{30c}' => (r"\v", r"\check"),
        '\u{323}' => (r"\d", ""),
        '\u{326}' => (r"\textcommabelow", ""),
        '\u{327}' => (r"\c", ""),
        '\u{328}' => (r"\UseTextAccent{T1}{\k}", ""),
        '\u{331}' | '\u{332}' => (r"\b", r"\underline"),
        '\u{338}' => ("", r"\not"),
        '\u{20d7}' => ("", r"\vec"),
        _ => ("", ""),
    };
    [text, math].map(|command| Some(command).filter(|command| !command.is_empty()))
}

/// `^` for a superscript, and `_` for a subscript.
pub fn script(character: char) -> Option<char> {
    match character {
        '¹' | '²' | '³' | 'ª' | 'º' | '⁰' | 'ⁱ' | '⁴'..='ⁿ' => Some('^'),
        'ʰ'..='ʸ' | 'ˡ'..='ˣ' | 'ᴬ'..='ᵡ' | 'ᶛ'..='ᶿ' | 'ⱽ' => Some('^'),
        '₀'..='ₜ' | 'ᵢ'..='ᵪ' | 'ⱼ' => Some('_'),
        _ => None,
    }
}

/// The font of one of Unicode's mathematical letters, given its plain form.
pub fn alphabet(character: char, plain: char) -> Option<&'static str> {
    let is_script = matches!(character, '𝒜'..='𝔃') || "ℬℰℱℋℐℒℳℛ".contains(character);
    match character {
        _ if !plain.is_ascii_alphanumeric() => None,
        _ if is_script && plain.is_ascii_uppercase() => Some(r"\mathcal"),
        '𝐀'..='𝐳' | '𝑨'..='𝒛' | '𝔸'..='𝕫' | '𝟎'..='𝟡' | 'ℂ' | 'ℍ' | 'ℚ' => {
            Some(r"\mathbf")
        }
        '𝐴'..='𝚣' | 'ℎ' => Some(r"\mathit"),
        _ => None,
    }
}
