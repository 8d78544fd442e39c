//! What the text of a cell stands for.

const MISSING: [&str; 7] = ["", "na", "nan", "n/a", "<na>", "null", "none"];

/// The error cell by which a spreadsheet says that there is no value, in its languages.
const NOT_AVAILABLE: &str = "#N/A,#NA,#N/A N/A,#NV,#N/V,#N/D,#N/D!,#N/B,#I/T,#N.A.,#SAKNAS!,#PUUTTUU!,\
    #HIÁNYZIK,#YOK,#NENÍ_K_DISPOZICI,#NEDOSTUPNÝ,#Н/Д,#Δ/Υ";

/// A cell as a number. What is missing comes back as NaN.
pub fn parse(text: &str, decimal_comma: bool) -> Option<f64> {
    if let [digit @ b'0'..=b'9'] = text.as_bytes() {
        return Some((digit - b'0').into());
    }
    let is_missing =
        || MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) || is_not_available(text);
    let respelled =
        || text.replace('−', "-").replace(',', if decimal_comma { "." } else { "," }).parse().ok();
    text.parse().ok().or_else(|| is_missing().then_some(f64::NAN)).or_else(respelled)
}

/// The seconds of a duration as pandas writes it: `0 days 00:01:02.500000`, or `-1 days +23:59:59`.
pub fn parse_duration(text: &str) -> Option<f64> {
    let (days, clock) = text.split_once(" days")?;
    let clock = Some(clock.trim()).filter(|clock| !clock.is_empty()).unwrap_or("0:0:0");
    let (hours, rest) = clock.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let [days, hours, minutes] =
        [days, hours, minutes].map(|own| own.parse::<i32>().map(f64::from));
    let whole = 60.0 * (60.0 * (24.0 * days.ok()? + hours.ok()?) + minutes.ok()?);
    Some(whole + seconds.parse::<f64>().ok().filter(|own| own.is_finite())?)
}

/// The `10` of `1.10`, which is how R's `rbind` names the rows of several groups.
pub fn row_in_group(name: &str) -> Option<&str> {
    Some(name.rsplit_once('.')?.1)
}

/// Whether these are such names. They look like fractions until `.9` is followed by `.10`, or `.99`
/// by `.100`, as no program writes numbers.
pub fn are_grouped_rows(cells: &[String]) -> bool {
    cells.windows(2).any(|pair| {
        let rows = row_in_group(&pair[0]).zip(row_in_group(&pair[1]));
        matches!(rows, Some(("9", "10") | ("99", "100") | ("999", "1000")))
    })
}

/// Whether it is `#N/A`, the one error cell that people also write on purpose.
pub fn is_not_available(text: &str) -> bool {
    text.starts_with('#') && NOT_AVAILABLE.split(',').any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether a spreadsheet wrote it in place of a value: `#DIV/0!`, `#¿NOMBRE?`, `Err:502`, or the
/// `####` of a column that is too narrow. They are told by their form, since each language has its own.
pub fn is_error_cell(text: &str) -> bool {
    let Some(code) = text.strip_prefix('#') else {
        let number = ["Err:", "Fehler:"].iter().find_map(|word| text.strip_prefix(word));
        return number.is_some_and(|number| number.len() == 3 && number.parse::<u16>().is_ok());
    };
    let is_shouted = code.ends_with(['!', '?'])
        && code.contains(char::is_alphabetic)
        && !code.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    is_shouted
        || is_not_available(text)
        || code == "GETTING_DATA"
        || (code.len() > 1 && code.bytes().all(|byte| byte == b'#'))
}

/// Whether it is something other than a value, a missing one, or an error in place of one.
pub fn is_word(text: &str) -> bool {
    parse(text, true).is_none() && !is_error_cell(text)
}
