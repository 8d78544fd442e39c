// LGF-1 as a C++ programmer would write it: full Newton steps, until one is below 1e-6.
#include "case.hpp"

void lgf1(const Case& c, std::vector<State>& means) {
  State x = c.x0;
  Square V = Square::Zero();
  for (size_t t = 0; t < c.counts.size(); t++) {
    const State prior = x = c.F * x;
    const Square precision = (c.F * V * c.F.transpose() + c.W).llt().solve(Square::Identity());
    Eigen::LLT<Square> H;
    for (State step = State::Ones(); step.cwiseAbs().maxCoeff() >= 1e-6; x += step) {
      const Units expected = c.rate.array() * (c.B * x).array().exp();
      const Fixed<double, N, D> weighted = expected.asDiagonal() * c.B;
      H.compute(precision + weighted.transpose() * c.B);
      step = H.solve(c.B.transpose() * (c.counts[t] - expected) - precision * (x - prior));
    }
    V = H.solve(Square::Identity());
    means[t] = x;
  }
}

int main(int, char** arguments) { time_round(std::stod(arguments[1]), lgf1); }
