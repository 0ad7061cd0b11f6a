// latmg inside another program, which keeps its own arrays, its own Dirac operator and its own
// Krylov loop, and borrows only the preconditioner.
#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>
#include <iostream>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#include <latmg/dirac.hpp>

// The host program. Space runs fastest, even sites come first, and links are angles.
namespace host {

using Complex = std::complex<double>;
using Spinor = std::vector<Complex>;
constexpr int nx = 96;
constexpr int nt = 64;
constexpr int volume = nx * nt;
constexpr double mass = 0.001;

int site(int x, int t) {
  x = (x + nx) % nx;
  t = (t + nt) % nt;
  return (x + t) % 2 * (volume / 2) + (t * nx + x) / 2;
}

struct Gauge {
  std::vector<double> angles = std::vector<double>(2 * volume);

  [[nodiscard]] Complex link(int mu, int x, int t) const {
    return std::polar(1.0, angles[mu * volume + site(x, t)]);
  }
};

// Staggered fermions, antiperiodic in time.
Spinor dirac(const Gauge& u, const Spinor& in) {
  Spinor out(volume);
  for (int t = 0; t < nt; ++t) {
    for (int x = 0; x < nx; ++x) {
      const Complex space =
          u.link(0, x, t) * in[site(x + 1, t)] - conj(u.link(0, x - 1, t)) * in[site(x - 1, t)];
      const Complex time = (t + 1 < nt ? 1.0 : -1.0) * u.link(1, x, t) * in[site(x, t + 1)] -
                           (t > 0 ? 1.0 : -1.0) * conj(u.link(1, x, t - 1)) * in[site(x, t - 1)];
      out[site(x, t)] = mass * in[site(x, t)] + (space + (x % 2 == 0 ? time : -time)) / 2.0;
    }
  }
  return out;
}

Complex inner(const Spinor& a, const Spinor& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), Complex{}, std::plus<>(),
                            [](Complex p, Complex q) { return conj(p) * q; });
}

void add(Spinor& y, Complex factor, const Spinor& x) {
  for (int i = 0; i < volume; ++i) {
    y[i] += factor * x[i];
  }
}

// Flexible GCR. Returns the number of iterations.
int gcr(const Gauge& u, Spinor& psi, Spinor r, const std::function<Spinor(const Spinor&)>& guess) {
  std::vector<std::pair<Spinor, Spinor>> kept;
  while (inner(r, r).real() > 1e-20 && kept.size() < 100) {
    Spinor z = guess(r);
    Spinor w = dirac(u, z);
    for (const auto& [old_z, old_w] : kept) {
      const Complex overlap = inner(old_w, w) / inner(old_w, old_w);
      add(z, -overlap, old_z);
      add(w, -overlap, old_w);
    }
    const Complex step = inner(w, r) / inner(w, w);
    add(psi, step, z);
    add(r, -step, w);
    kept.emplace_back(z, w);
  }
  return static_cast<int>(kept.size());
}

}  // namespace host

int main() {
  host::Gauge u;
  std::mt19937 random(1);
  std::normal_distribution<double> angle(0, 0.2);
  std::generate(u.angles.begin(), u.angles.end(), [&] { return angle(random); });

  // All that is latmg: copy the links once, and reorder a spinor on each way through the cycle.
  const latmg::Lattice<2> lattice({host::nx, host::nt});
  latmg::GaugeField<latmg::U1, 2> links(lattice);
  std::vector<int> theirs(lattice.volume());
  latmg::for_each_site(lattice, [&](latmg::Index site, const latmg::Coord<2>& x) {
    theirs[site] = host::site(x[0], x[1]);
    for (int mu = 0; mu < 2; ++mu) {
      links.set_link(site, mu, {{u.link(mu, x[0], x[1])}});
    }
  });
  auto solver = latmg::dirac::multigrid(latmg::dirac::Staggered(links, host::mass));
  auto r = solver.op().make_vector();
  auto z = solver.op().make_vector();

  const auto cycle = [&](host::Spinor spinor) {
    latmg::for_each_site(lattice, [&](latmg::Index i, auto) { r[i] = spinor[theirs[i]]; });
    solver.precondition(z, r);
    latmg::for_each_site(lattice, [&](latmg::Index i, auto) { spinor[theirs[i]] = z[i]; });
    return spinor;
  };

  host::Spinor source(host::volume);
  host::Spinor psi(host::volume);
  source[host::site(0, 0)] = 1;
  const int iterations = host::gcr(u, psi, source, cycle);
  host::add(source, -1, host::dirac(u, psi));
  const double residual = std::sqrt(host::inner(source, source).real());
  std::cout << iterations << " iterations, residual " << residual << '\n';
  return iterations < 25 && residual < 1e-9 ? 0 : 1;
}
