// Multilevel sums: the energy of a salt crystal, the capacitance of a plate, and a spectrum.
#include <cmath>
#include <complex>
#include <iostream>
#include <vector>

#include <latmg/summation.hpp>

using namespace latmg;

int main() {
  const Lattice<3> cube({21, 21, 21});
  std::vector<Point<3>> points;
  std::vector<double> charges;
  for (Index i = 0; i < cube.volume(); ++i) {
    points.push_back(Mesh<3>(cube).position(cube.coord(i)));
    charges.push_back(1 - 2 * (i % 2));
  }
  summation::NBody<3, summation::Coulomb> bodies(points, /*accuracy=*/1e-4);
  const summation::Interactions<3> found = bodies.interactions(charges);
  std::cout << "energy of an ion pair: " << 2 * found.energy / cube.volume() << '\n';

  // The charge density on a unit square at potential 1.
  const auto plate = Mesh<2>::unit_cube(Lattice<2>({64, 64}), Boundary::neumann);
  summation::IntegralEquation equation(summation::Transform(plate, 1e-4, summation::Coulomb{}));
  auto density = equation.op().make_vector();
  const Report report = equation.solve(density, sample(plate, [](const Point<2>&) { return 1; }));
  std::cout << report << "\ncapacitance " << mean(density) << '\n';

  std::vector<double> times;
  std::vector<std::complex<double>> signal;
  std::vector<double> frequencies;
  for (int j = 0; j < 2000; ++j) {
    times.push_back(std::sqrt(j));
    signal.push_back(std::polar(1.0, -50 * times.back()));
    frequencies.push_back(0.1 * j);
  }
  const auto spectrum = summation::fourier_transform(times, signal, frequencies, 1e-6);
  summation::Oscillatory waves(times, /*wavenumber=*/50, 1e-4, summation::Coulomb{});
  const auto scattered = waves.potentials(signal);
  std::cout << "peak " << std::abs(spectrum[500]) << ", wave " << scattered[0] << '\n';

  double at_origin = 0;  // where the phases cancel
  for (int j = 1; j < 2000; ++j) {
    at_origin += 1 / times[j];
  }
  return std::abs(2 * found.energy / cube.volume() + 1.7476) < 0.04 &&
                 std::abs(mean(density) - 0.3668) < 0.005 &&
                 std::abs(spectrum[500] - 2000.0) < 0.01 && std::abs(scattered[0] - at_origin) < 0.1
             ? 0
             : 1;
}
