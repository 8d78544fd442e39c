//! From SVG to PNG and PDF, with the built-in font, so that no system font is needed.

use std::io::{Error, Result};
use std::sync::{Arc, LazyLock};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree, fontdb};

use super::Figure;

const PNG_DPI: f32 = 300.0;
/// At this resolution a unit of the tree is a point, as it is in a PDF.
const TREE_DPI: f32 = 72.0;

impl Figure {
    /// The PNG and the PDF of a figure's SVG.
    pub fn render(svg: &str) -> Result<[Vec<u8>; 2]> {
        static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
            let mut fonts = fontdb::Database::new();
            fonts.load_font_source(fontdb::Source::Binary(Arc::new(dejavu::sans::regular())));
            Arc::new(fonts)
        });
        let options = Options { fontdb: FONTS.clone(), dpi: TREE_DPI, ..Options::default() };
        let tree = Tree::from_str(svg, &options).map_err(Error::other)?;

        let scale = PNG_DPI / TREE_DPI;
        let size = [tree.size().width(), tree.size().height()]
            .map(|points| (points * scale).ceil() as u32);
        let mut pixmap =
            Pixmap::new(size[0], size[1]).ok_or(Error::other("the figure is too large"))?;
        pixmap.fill(resvg::tiny_skia::Color::WHITE);
        resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixmap.as_mut());

        let pdf = svg2pdf::to_pdf(
            &tree,
            svg2pdf::ConversionOptions::default(),
            svg2pdf::PageOptions { dpi: TREE_DPI },
        );
        Ok([
            pixmap.encode_png().map_err(Error::other)?,
            pdf.map_err(|error| Error::other(error.to_string()))?,
        ])
    }
}
