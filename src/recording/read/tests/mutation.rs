//! Random damage to a file, of the kinds that reach furthest into its reader.

use rand::Rng;
use rand::seq::IndexedRandom;

/// Parted by `~`.
const TOKENS: &str = "\"~\"\"~\\\"~,~;~\t~|~ ~\n~\r~\r\n~#~# ~\n#~#N/A~#VALUE!~NA~nan~inf~-~−~.~e~0~1~9~\
    1e308~-1e308~1e-320~1e9~99999~18446744073709551616~é~\u{a0}~\u{feff}~\0~\x1a~time~trial~bin~x~X~_ms~(s)";

pub fn mutate_text(bytes: &mut Vec<u8>, random: &mut impl Rng) {
    let tokens: Vec<&str> = TOKENS.split('~').collect();
    let token = tokens.choose(random).unwrap().bytes();
    let at = random.random_range(0..=bytes.len());
    let within = |ends: &[u8]| {
        let start =
            bytes[..at].iter().rposition(|byte| ends.contains(byte)).map_or(0, |end| end + 1);
        start..at + bytes[at..].iter().take_while(|byte| !ends.contains(byte)).count()
    };
    let (cell, line) = (within(b",;\t\n"), within(b"\n"));
    match random.random_range(0..10) {
        0..3 => drop(bytes.splice(at..at, token)),
        3..6 => drop(bytes.splice(cell, token)),
        6 => drop(bytes.drain(line)),
        7 => {
            let copy = [b"\n", &bytes[line]].concat();
            let to = random.random_range(0..=bytes.len());
            bytes.splice(to..to, copy);
        }
        _ => mutate_bytes(bytes, random),
    }
}

/// Keeps the footer's length true, or nearly every change of size would be refused at once.
pub fn mutate_parquet(bytes: &mut Vec<u8>, random: &mut impl Rng) {
    let Some((body, tail)) = bytes.split_last_chunk::<8>() else { return };
    let footer_length = u32::from_le_bytes(*tail.first_chunk().unwrap()) as usize;
    let (mut pages, mut footer) = match body
        .split_at_checked(body.len().wrapping_sub(footer_length))
    {
        Some((pages, footer)) if random.random_ratio(49, 50) => (pages.to_vec(), footer.to_vec()),
        _ => return mutate_bytes(bytes, random),
    };
    mutate_bytes(if random.random() { &mut pages } else { &mut footer }, random);
    *bytes = [&pages, &footer, &(footer.len() as u32).to_le_bytes()[..], b"PAR1"].concat();
}

fn mutate_bytes(bytes: &mut Vec<u8>, random: &mut impl Rng) {
    if bytes.is_empty() {
        return;
    }
    let at = random.random_range(0..bytes.len());
    // A large number of variable length, as Parquet stores sizes and counts.
    let mut large = vec![0xfe; random.random_range(1..10)];
    large.push(random.random_range(1..16));
    match random.random_range(0..16) {
        0..4 => bytes[at] ^= 1 << random.random_range(0..8),
        4..6 => bytes[at] = random.random(),
        6..9 => bytes[at] = *[0, 1, 2, 0x7f, 0x80, 0xff].choose(random).unwrap(),
        9..12 => drop(bytes.splice(at..=at, large)),
        12..14 => bytes[at..].iter_mut().zip(large).for_each(|(byte, new)| *byte = new),
        14 => drop(bytes.drain(at..bytes.len().min(at + large.len()))),
        _ => bytes.truncate(at),
    }
}
