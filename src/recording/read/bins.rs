//! The bins of one trial, each of which holds its start and not its end.

use std::ops::Range;

use super::clock::slack;
use super::own_bins::OwnBins;
use super::span::Span;

/// How a span of time is cut into bins.
pub struct Binning<'a> {
    pub width: f64,
    /// Counts that were binned already can only be cut at their own edges.
    pub own: Option<&'a OwnBins>,
}

impl Binning<'_> {
    /// As many whole bins as fit.
    pub fn count(&self, span @ [start, stop]: Span) -> usize {
        match self.own {
            Some(own) => own.within(span).len() / own.merged_into(self.width),
            None => ((stop + slack(stop) - start) / self.width) as usize,
        }
    }

    pub fn cut(&self, span: Span) -> Bins {
        let bins = 0..=self.count(span);
        let edges = match self.own {
            Some(own) => {
                let first = own.within(span).start;
                bins.map(|bin| own.edge(first + bin * own.merged_into(self.width))).collect()
            }
            None => bins.map(|bin| span[0] + bin as f64 * self.width).collect(),
        };
        Bins { edges, width: self.width }
    }
}

pub struct Bins {
    /// Each bin's start, and the last one's end.
    edges: Vec<f64>,
    width: f64,
}

impl Bins {
    pub fn starts(&self) -> &[f64] {
        &self.edges[..self.edges.len() - 1]
    }

    pub fn middles(&self) -> impl Iterator<Item = f64> {
        self.starts().iter().map(|start| start + 0.5 * self.width)
    }

    /// For each edge, the earliest time that falls after it.
    pub fn thresholds(&self) -> impl Iterator<Item = f64> {
        self.edges.iter().map(|&edge| edge - slack(edge))
    }

    /// The bins that share more than an edge with a span.
    pub fn touched(&self, [start, stop]: Span) -> Range<usize> {
        let first = self.edges[1..].partition_point(|&end| end <= start + slack(end));
        first..self.starts().partition_point(|&own| own < stop - slack(own))
    }

    /// Those of some spans, in order and apart, that may touch a bin.
    pub fn near<'a>(&self, spans: &'a [Span]) -> &'a [Span] {
        let spans = &spans[spans.partition_point(|&[_, stop]| stop <= self.edges[0])..];
        &spans[..spans.partition_point(|&[start, _]| start < self.edges[self.edges.len() - 1])]
    }
}
