// What the C++ peers share: a case whose sizes are known at compile time, and the clock.
//
// A peer is compiled with -DDIMENSION and -DUNITS, and run as `PEER SECONDS PARTICLES`. It reads its
// case from standard input, and prints the seconds of its shortest run and then the means.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <omp.h>

#include <algorithm>
#include <iostream>
#include <string>
#include <vector>

constexpr int D = DIMENSION, N = UNITS;
template <class T, int Rows, int Columns = 1> using Fixed = Eigen::Matrix<T, Rows, Columns>;
using State = Fixed<double, D>;
using Square = Fixed<double, D, D>;
using Units = Fixed<double, N>;

template <class Matrix> Matrix read() {
  Matrix matrix;
  for (int i = 0; i < matrix.rows(); i++)
    for (int j = 0; j < matrix.cols(); j++) std::cin >> matrix(i, j);
  return matrix;
}

// xₜ ~ N(F xₜ₋₁, W) from a known x₀, and yₜ ~ Poisson(rate exp(B xₜ)).
struct Case {
  State x0 = read<State>();
  Square F = read<Square>(), W = read<Square>();
  Fixed<double, N, D> B = read<Fixed<double, N, D>>();
  Units rate = read<Units>();
  std::vector<Units> counts;
};

// Runs `filter(case, means)` at least twice, and for at least so many seconds.
template <class Filter> void time_round(double least_seconds, Filter filter) {
  Case c;
  while (!(std::cin >> std::ws).eof()) c.counts.push_back(read<Units>());
  std::vector<State> means(c.counts.size());
  double shortest = 1e300, spent = 0;
  for (int runs = 0; runs < 2 || spent < least_seconds; runs++) {
    const double start = omp_get_wtime();
    filter(c, means);
    const double seconds = omp_get_wtime() - start;
    shortest = std::min(shortest, seconds);
    spent += seconds;
  }
  std::cout.precision(12);
  std::cout << shortest << "\n";
  for (const State& mean : means) std::cout << mean.transpose() << "\n";
}
