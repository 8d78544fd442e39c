// The bootstrap filter as a C++ programmer would write it: single precision, in blocks, with OpenMP.
#include "case.hpp"

#include <numeric>
#include <random>

void bootstrap(const Case& c, int M, std::vector<State>& means) {
  constexpr int BLOCK = 64;
  const int blocks = (M + BLOCK - 1) / BLOCK;
  M = blocks * BLOCK;
  const Fixed<float, D, D> F = c.F.cast<float>(), L = Square(c.W.llt().matrixL()).cast<float>();
  const Fixed<float, N, D> B = c.B.cast<float>();
  const Fixed<float, N> rate = c.rate.cast<float>();
  Eigen::Matrix<float, D, Eigen::Dynamic> x = c.x0.cast<float>().replicate(1, M), next(D, M);
  Eigen::VectorXf weights(M);
  std::vector<int> parents(M);
  std::iota(parents.begin(), parents.end(), 0);
  std::mt19937_64 resampling_rng;
  for (size_t t = 0; t < c.counts.size(); t++) {
    const Fixed<float, D> drive = (c.B.transpose() * c.counts[t]).cast<float>();
#pragma omp parallel
    {
      std::mt19937_64 rng(t * 1000 + omp_get_thread_num());
      Fixed<float, D, BLOCK> old, noise;
      Eigen::Array<float, D * BLOCK / 2, 1> radius, angle;
#pragma omp for
      for (int b = 0; b < blocks; b++) {
        // Gather the parents, and draw their noise by the Box-Muller transform.
        for (int i = 0; i < BLOCK; i++) old.col(i) = x.col(parents[b * BLOCK + i]);
        for (int i = 0; i < radius.size(); i++) {
          const uint64_t word = rng();
          radius[i] = ((word >> 40) + 0.5f) * 0x1p-24f;
          angle[i] = (word & 0xffffff) * 0x1p-24f * 6.2831853f;
        }
        radius = (-2 * radius.log()).max(0).sqrt();
        noise.reshaped() << (radius * angle.sin()).matrix(), (radius * angle.cos()).matrix();
        // Move them, and take their log weights.
        const Fixed<float, D, BLOCK> moved = F * old + L * noise;
        const Fixed<float, BLOCK, N> eta = moved.transpose() * B.transpose();
        weights.segment<BLOCK>(b * BLOCK) = moved.transpose() * drive - eta.array().exp().matrix() * rate;
        next.middleCols<BLOCK>(b * BLOCK) = moved;
      }
    }
    x.swap(next);
    // Take the weighted mean.
    weights = (weights.array() - weights.maxCoeff()).exp();
    const double total = weights.cast<double>().sum();
    State mean = State::Zero();
    for (int b = 0; b < blocks; b++)
      mean += (x.middleCols<BLOCK>(b * BLOCK) * weights.segment<BLOCK>(b * BLOCK)).cast<double>();
    means[t] = mean / total;
    // Resample systematically.
    double end = std::uniform_real_distribution<>()(resampling_rng);
    std::fill(parents.begin(), parents.end(), 0);
    for (int i = 0; i + 1 < M; i++)
      if (int first = end += weights[i] * (M / total); first < M) parents[first] = i + 1;
    for (int i = 1; i < M; i++) parents[i] = std::max(parents[i], parents[i - 1]);
  }
}

int main(int, char** arguments) {
  const int particles = std::stoi(arguments[2]);
  time_round(std::stod(arguments[1]),
             [&](const Case& c, std::vector<State>& means) { bootstrap(c, particles, means); });
}
