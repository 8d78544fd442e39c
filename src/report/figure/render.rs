//! From SVG to PNG and PDF, with the built-in font, so that no system font is needed.

use std::io::{Error, Result};
use std::sync::{Arc, LazyLock};

use resvg::tiny_skia::{Color, Pixmap, Transform};
use resvg::usvg::{Options, Tree, fontdb};

const PNG_DPI: f32 = 300.0;
/// At this resolution a unit of the tree is a point, as it is in a PDF.
const TREE_DPI: f32 = 72.0;

/// The PNG and the PDF of a figure's SVG.
pub fn render(svg: &str) -> Result<[Vec<u8>; 2]> {
    static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
        let mut fonts = fontdb::Database::new();
        fonts.load_font_source(fontdb::Source::Binary(Arc::new(dejavu::sans::regular())));
        Arc::new(fonts)
    });
    let options = Options { fontdb: FONTS.clone(), dpi: TREE_DPI, ..Options::default() };
    let tree = Tree::from_str(svg, &options).map_err(Error::other)?;
    Ok([to_png(&tree)?, to_pdf(&tree)?])
}

fn to_png(tree: &Tree) -> Result<Vec<u8>> {
    let scale = PNG_DPI / TREE_DPI;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|points| (points * scale).ceil() as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or(Error::other("the figure is too large"))?;
    pixmap.fill(Color::WHITE);
    resvg::render(tree, Transform::from_scale(scale, scale), &mut pixmap.as_mut());
    pixmap.encode_png().map_err(Error::other)
}

fn to_pdf(tree: &Tree) -> Result<Vec<u8>> {
    let page = svg2pdf::PageOptions { dpi: TREE_DPI };
    let pdf = svg2pdf::to_pdf(tree, svg2pdf::ConversionOptions::default(), page);
    Ok(with_sorted_resources(&pdf.map_err(|error| Error::other(error.to_string()))?))
}

/// svg2pdf lists a page's resources, one a line, in the order of a hash map, which differs each time.
/// A dictionary's order has no meaning, and sorting its lines moves no object from its offset.
fn with_sorted_resources(pdf: &[u8]) -> Vec<u8> {
    let mut lines: Vec<&[u8]> = pdf.split_inclusive(|&byte| byte == b'\n').collect();
    for index in 0..lines.len() {
        // Figures have only one font and one colour space.
        if matches!(lines[index].trim_ascii(), b"/ExtGState <<" | b"/XObject <<") {
            let rest = &mut lines[index + 1..];
            let entries = rest.iter().take_while(|line| line.ends_with(b" 0 R\n")).count();
            rest[..entries].sort_unstable();
        }
    }
    lines.concat()
}
