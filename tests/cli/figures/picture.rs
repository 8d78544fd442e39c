//! A figure's SVG as a renderer lays it out, in points.

use std::sync::Arc;

use resvg::usvg::{Group, Node, Options, Paint, Rect, Tree, fontdb};

use crate::desk::Desk;

pub struct Picture {
    pub svg: String,
    pub size: [f32; 2],
    /// Each line of text, and the box around its ink.
    pub texts: Vec<(String, Rect)>,
    pub shapes: Vec<Shape>,
}

#[derive(Debug)]
pub struct Shape {
    pub colour: [u8; 3],
    /// None for one that is filled.
    pub stroke_width: Option<f32>,
    pub opacity: f32,
    pub points: Vec<[f32; 2]>,
    pub bounds: Rect,
}

pub fn middle(bounds: Rect) -> [f32; 2] {
    [bounds.left().midpoint(bounds.right()), bounds.top().midpoint(bounds.bottom())]
}

impl Picture {
    /// `name` is the figure's path within the results, without an extension.
    pub fn read(desk: &Desk, name: &str) -> Self {
        let svg = desk.read(&format!("results/{name}.svg"));
        let mut fonts = fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        let options = Options { fontdb: Arc::new(fonts), dpi: 72.0, ..Options::default() };
        let tree = Tree::from_str(&svg, &options).unwrap();
        let size = [tree.size().width(), tree.size().height()];
        let mut picture = Self { svg, size, texts: Vec::new(), shapes: Vec::new() };
        picture.add(tree.root());
        picture
    }

    fn add(&mut self, group: &Group) {
        for node in group.children() {
            match node {
                Node::Group(group) => self.add(group),
                Node::Text(text) => {
                    let ink = text.flattened().bounding_box().to_non_zero_rect().unwrap();
                    let ink = ink.transform(text.abs_transform()).unwrap().to_rect();
                    self.texts.push((text.chunks()[0].text().to_owned(), ink));
                }
                Node::Path(path) => {
                    let fill = path.fill().map(|fill| (fill.paint(), fill.opacity()));
                    let stroke = path.stroke().map(|stroke| (stroke.paint(), stroke.opacity()));
                    let Some((Paint::Color(colour), opacity)) = stroke.or(fill) else { continue };
                    let outline = path.data().clone().transform(path.abs_transform()).unwrap();
                    let scale = path.abs_transform().sx;
                    self.shapes.push(Shape {
                        colour: [colour.red, colour.green, colour.blue],
                        stroke_width: path.stroke().map(|stroke| scale * stroke.width().get()),
                        opacity: opacity.get(),
                        points: outline.points().iter().map(|at| [at.x, at.y]).collect(),
                        bounds: outline.bounds(),
                    });
                }
                Node::Image(_) => panic!("a figure is all vectors"),
            }
        }
    }

    pub fn caption(&self) -> &str {
        self.svg.split(['<', '>']).skip_while(|part| *part != "desc").nth(1).unwrap()
    }

    pub fn has(&self, text: &str) -> bool {
        self.texts.iter().any(|(own, _)| own == text)
    }

    /// The box around the first text that reads so.
    pub fn find(&self, text: &str) -> Rect {
        let found = self.texts.iter().find(|(own, _)| own == text);
        found.unwrap_or_else(|| panic!("no `{text}` in {:?}", self.texts)).1
    }

    /// The colour of a series' sample in the legend, and its shapes' points from where it starts.
    pub fn sample(&self, name: &str) -> ([u8; 3], Vec<Vec<[i32; 2]>>) {
        let label = self.find(name);
        let is_beside = |shape: &&Shape| {
            let [x, y] = middle(shape.bounds);
            (label.left() - 24.0..label.left()).contains(&x) && (y - middle(label)[1]).abs() < 4.0
        };
        let shapes: Vec<&Shape> = self.shapes.iter().filter(is_beside).collect();
        let start = shapes[0].points[0];
        let offset =
            |at: &[f32; 2]| [0, 1].map(|axis| (20.0 * (at[axis] - start[axis])).round() as i32);
        (
            shapes[0].colour,
            shapes.iter().map(|shape| shape.points.iter().map(offset).collect()).collect(),
        )
    }

    /// Where a value lies along the x (0) or the y (1) axis of the first panel, by two labelled ticks.
    pub fn ruler(
        &self,
        axis: usize,
        ticks: [(&str, f64); 2],
        is_log: bool,
    ) -> impl Fn(f64) -> f32 + use<> {
        let strokes = || self.stroked([0; 3], 0.5).into_iter().flat_map(|shape| &shape.points);
        let left = strokes().map(|at| at[0]).fold(f32::MAX, f32::min);
        let [start, end] = ticks.map(|(label, _)| {
            let is_on_axis = |ink: &Rect| (ink.right() < left) == (axis == 1);
            let (_, ink) =
                self.texts.iter().find(|(own, ink)| own == label && is_on_axis(ink)).expect(label);
            let off = |at: &f32| (at - middle(*ink)[axis]).abs();
            strokes().map(|at| at[axis]).min_by(|a, b| off(a).total_cmp(&off(b))).unwrap()
        });
        let scale = move |value: f64| if is_log { value.ln() } else { value };
        let [from, to] = ticks.map(|(_, value)| scale(value));
        move |value| start + (end - start) * ((scale(value) - from) / (to - from)) as f32
    }

    pub fn stroked(&self, colour: [u8; 3], width: f32) -> Vec<&Shape> {
        let is_so = |shape: &&Shape| {
            shape.colour == colour
                && shape.stroke_width.is_some_and(|own| (own - width).abs() < 0.01)
        };
        self.shapes.iter().filter(is_so).collect()
    }

    pub fn filled(&self, colour: [u8; 3]) -> Vec<&Shape> {
        self.shapes
            .iter()
            .filter(|shape| shape.colour == colour && shape.stroke_width.is_none())
            .collect()
    }

    pub fn assert_legible(&self, name: &str) {
        for (index, (text, ink)) in self.texts.iter().enumerate() {
            let is_inside = ink.left() >= 0.0
                && ink.top() >= 0.0
                && ink.right() <= self.size[0]
                && ink.bottom() <= self.size[1];
            assert!(is_inside, "{name}: `{text}` is clipped: {ink:?} in {:?}", self.size);
            for (other, other_ink) in &self.texts[..index] {
                assert!(ink.intersect(other_ink).is_none(), "{name}: `{text}` lies on `{other}`");
            }
        }
    }
}
