//! plotters' SVG, sized in points and made small.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::text::FONT_SIZE;
use crate::report::wording::escape_markup;

/// A point. plotters draws on whole pixels, so ours are a twentieth of one.
pub const PT: i32 = 20;

pub type Spot = (i32, i32);
pub type Area<'a, Coordinates = Shift> = DrawingArea<SVGBackend<'a>, Coordinates>;
pub type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

pub fn document(
    (width, height): Spot,
    title: &str,
    description: &str,
    draw: impl FnOnce(&Area) -> Drawn,
) -> String {
    let mut drawing = String::new();
    draw(&SVGBackend::with_string(&mut drawing, (width as u32, height as u32)).into_drawing_area())
        .expect("writing to a string cannot fail");
    let [wide, tall] = [width, height].map(|length| f64::from(length) / f64::from(PT));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{wide:.2}pt\" height=\"{tall:.2}pt\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" \
         font-size=\"{FONT_SIZE}\" stroke-linejoin=\"round\" role=\"img\">\n\
         <title>{}</title>\n<desc>{}</desc>\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#FFFFFF\"/>\n{}</svg>\n",
        escape_markup(title),
        escape_markup(description),
        compact(&drawing)
    )
}

/// plotters gives every dash, dot and label all of its attributes. Here, neighbours share theirs.
fn compact(drawing: &str) -> String {
    let (_, body) = drawing.split_once('\n').unwrap_or_default();
    let element_a_line = body.replace("\">\n", "\">").replace("\n</text>", "</text>");
    let elements: Vec<_> = element_a_line.lines().filter_map(paint_and_shape).collect();
    let group = |run: &[(String, String)]| {
        let shapes: String = run.iter().map(|(_, shape)| shape.as_str()).collect();
        format!("<g{}>{}</g>\n", run[0].0, shapes.replace("\"/><path d=\"", ""))
    };
    elements.chunk_by(|a, b| a.0 == b.0).map(group).collect()
}

/// The attributes that an element can inherit, and the element without them.
/// plotters escapes quotes and brackets, so no text can be taken for markup.
fn paint_and_shape(element: &str) -> Option<(String, String)> {
    let (tag, rest) = element.split_once(' ')?;
    let (attributes, end) = rest.rsplit_once('"')?;
    let mut paint = String::new();
    let mut shape = tag.replace("polyline", "path");
    for pair in attributes.split('"').collect::<Vec<_>>().chunks_exact(2) {
        match (pair[0].trim_matches([' ', '=']), pair[1].trim_end()) {
            ("font-family", _) | ("opacity", "1") | ("stroke", "none") | ("fill", "#000000") => {}
            ("font-size", size) if size == FONT_SIZE.to_string() => {}
            // Only fills are translucent, and `opacity` would cost a renderer a layer for each.
            ("opacity", value) => paint += &format!(" fill-opacity=\"{value}\""),
            (key @ ("fill" | "stroke" | "stroke-width" | "font-size" | "text-anchor"), value) => {
                paint += &format!(" {key}=\"{value}\"");
            }
            ("points", points) if tag == "<polyline" => shape += &format!(" d=\"M{points}\""),
            // Digits are centred on half their own height, not on half that of an x.
            ("dy", "0.5ex") => shape += " dy=\".36em\"",
            (key, value) => shape += &format!(" {key}=\"{value}\""),
        }
    }
    (end != "></text>").then(|| (paint, shape + end))
}
