// The resistance of a chain, by algebraic multigrid on an Eigen matrix.
#include <cmath>
#include <iostream>
#include <vector>

#include <latmg/algebraic.hpp>

using namespace latmg;

int main() {
  constexpr int n = 10'000;
  std::vector<Eigen::Triplet<double>> entries;
  double resistance = 0;
  for (int i = 0; i + 1 < n; ++i) {
    const double g = 1 + i % 7;
    entries.insert(entries.end(), {{i, i, g}, {i + 1, i + 1, g}, {i, i + 1, -g}, {i + 1, i, -g}});
    resistance += 1 / g;
  }
  Eigen::SparseMatrix<double> matrix(n, n);
  matrix.setFromTriplets(entries.begin(), entries.end());
  const Eigen::VectorXd currents = Eigen::VectorXd::Unit(n, 0) - Eigen::VectorXd::Unit(n, n - 1);

  algebraic::Solver solver(matrix);  // the set-up
  Eigen::VectorXd voltages = Eigen::VectorXd::Zero(n);
  const Report report = solver.solve(voltages, currents, {.tolerance = 1e-8});
  std::cout << solver << report << '\n';

  return report.converged() && std::abs(voltages[0] - voltages[n - 1] - resistance) < 1e-3 ? 0 : 1;
}
