//! Which of a few families of founders each particle descends from.

use super::cloud::{BLOCK, Cloud};
use super::sampler::Sampler;
use crate::numeric::{Stream, Vector};

pub const FAMILIES: usize = 32;

pub struct Families {
    members: Members,
    deviation: Vector,
}

enum Members {
    /// Resampling keeps the particles in order, so a family is a range of them. These are its end.
    Ranges(Box<[usize; FAMILIES]>),
    /// A cloud that is sorted has each particle's family written down.
    Listed { families: Vec<u8>, next: Vec<u32> },
}

impl Families {
    pub fn new(particles: usize, d: usize, is_sorted: bool) -> std::io::Result<Self> {
        let members = if is_sorted {
            Members::Listed { families: super::zeros(particles)?, next: super::zeros(particles)? }
        } else {
            Members::Ranges([particles; FAMILIES].into())
        };
        let mut families = Self { members, deviation: Vector::zeros(d) };
        families.found();
        Ok(families)
    }

    /// Divides the cloud anew, into families of equal size.
    pub fn found(&mut self) {
        match &mut self.members {
            Members::Ranges(ends) => {
                let particles = ends[FAMILIES - 1];
                **ends = std::array::from_fn(|family| (family + 1) * particles / FAMILIES);
            }
            Members::Listed { families, .. } => {
                // A family must have no part of space, nor of the Sobol sequence, to itself.
                let turns = Stream::from_key([0; 16]);
                for (particle, family) in families.iter_mut().enumerate() {
                    let turn = turns.numbered(particle / FAMILIES).bits() as u8;
                    *family = turn.wrapping_add(particle as u8) % FAMILIES as u8;
                }
            }
        }
    }

    /// Follows the step that a sampler has taken.
    pub fn descend(&mut self, sampler: &mut Sampler) {
        match &mut self.members {
            _ if !sampler.is_resampled => {}
            Members::Ranges(ends) => {
                for end in ends.iter_mut().filter(|end| **end > 0) {
                    *end = sampler.resampler.ends()[*end - 1] as usize;
                }
            }
            Members::Listed { families, next } => {
                sampler.write_ancestors(next);
                next.iter_mut().for_each(|parent| *parent = families[*parent as usize].into());
                families.iter_mut().zip(next).for_each(|(family, next)| *family = *next as u8);
            }
        }
    }

    /// Writes each family's share of a summarised cloud's weight.
    pub fn weigh(&self, cloud: &Cloud, weights: &mut [f64; FAMILIES]) {
        match &self.members {
            Members::Ranges(ends) => {
                let mut start = 0;
                for (weight, &end) in weights.iter_mut().zip(&**ends) {
                    *weight = cloud.weight_of(std::mem::replace(&mut start, end)..end);
                }
            }
            Members::Listed { families, .. } => {
                weights.fill(0.0);
                for (index, families) in families.chunks(BLOCK).enumerate() {
                    let scale = cloud.blocks[index].scale;
                    for (&family, &own) in families.iter().zip(cloud.block_weights(index)) {
                        weights[usize::from(family) % FAMILIES] += scale * f64::from(own);
                    }
                }
            }
        }
    }

    /// Writes a row for each family: the sum of its gaps from the `mean`, times their weights.
    pub fn write_pulls(&mut self, cloud: &Cloud, mean: &[f64], pulls: &mut [f64]) {
        pulls.fill(0.0);
        let mut add = |family: usize, weight: f64, deviation: &[f64]| {
            for (i, pull) in pulls[family * mean.len()..][..mean.len()].iter_mut().enumerate() {
                *pull += weight * (deviation[i] - (mean[i] - cloud.centre[i]));
            }
        };
        match &self.members {
            Members::Ranges(ends) => {
                let mut start = 0;
                for (family, &end) in ends.iter().enumerate() {
                    let members = std::mem::replace(&mut start, end)..end;
                    let visit = |weight, deviation: &[f64]| add(family, weight, deviation);
                    cloud.for_each_part(members, &mut self.deviation, visit);
                }
            }
            Members::Listed { families, .. } => {
                for (particle, weight) in cloud.shares().enumerate().filter(|own| own.1 > 0.0) {
                    cloud.read(particle, &mut self.deviation);
                    add(families[particle].into(), weight, &self.deviation);
                }
            }
        }
    }
}
