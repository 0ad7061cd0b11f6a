// Gauge fields, Markov chains and their files. The Dirac solvers are tested through latmg-dirac.
#include <latmg/latmg.hpp>

#include "support/links.hpp"
#include "support/mpi.hpp"

using namespace latmg;

namespace {

template <class F>
void same_field(const F& alone, const F& split) {
  CHECK(test::distance(split, alone) < 1e-10);
}

/// The field and the measurements after some cycles.
template <class Sampler>
std::vector<double> run_chain(Sampler sampler) {
  mc::Chain chain(std::move(sampler));
  chain.advance(4);
  const auto whole = gather(chain.state);
  std::vector<double> values(whole.begin(), whole.end());
  for (const std::vector<double>& column : chain.series.columns) {
    values.insert(values.end(), column.begin(), column.end());
  }
  return values;
}

}  // namespace

TEST_CASE("generated gauge fields do not depend on the ranks") {
  test::compare_grids(
      2,
      [](const Mpi& ranks) {
        return gather(
            gauge::generate<U1>(Lattice<2, Mpi>({14, 9}, ranks), {.beta = 2, .sweeps = 3}).view());
      },
      same_field<Field<std::complex<double>, 2>>);
  test::compare_grids(
      3,
      [](const Mpi& ranks) {
        return gather(
            gauge::generate<SU2>(Lattice<3, Mpi>({8, 5, 4}, ranks), {.beta = 4, .sweeps = 3})
                .view());
      },
      [](const auto& alone, const auto& split) { CHECK(test::distance(split, alone) == 0); });
}

TEST_CASE("Gaussian, phi^4 and XY chains do not depend on the ranks") {
  const auto extents =
      GENERATE(Coord<2>{96, 112}, Coord<2>{22, 140}, Coord<2>{8, 8}, Coord<2>{67, 45});
  CAPTURE(Lattice<2>(extents));
  const auto check = [&](const auto& make) {
    test::compare_grids(
        2, [&](const Mpi& ranks) { return run_chain(make(Lattice<2, Mpi>(extents, ranks))); },
        same_field<std::vector<double>>);
  };
  using Gaussian = mc::Gaussian<2, Poisson<2, double, Mpi>>;
  for (const Boundary boundary : {Boundary::periodic, Boundary::dirichlet, Boundary::neumann}) {
    CAPTURE(boundary);
    if (boundary != Boundary::periodic || extents[0] % 2 == 0) {
      check([&](const auto& lattice) {
        return mc::Multigrid<Gaussian, relax::HeatBath, transfer::Linear>(
            Gaussian(Poisson(Mesh(lattice, boundary))), 3);
      });
    } else if (test::world_size() > 1) {
      CHECK_REFUSED("odd", Gaussian(Poisson(Lattice<2, Mpi>(extents, test::grids(2)[0]))));
    }
  }
  check([](const auto& lattice) {
    return mc::Multigrid<mc::Phi4<2, Mpi>, relax::Overrelaxation>({lattice, -0.3, 0.2}, 3, {1});
  });
  check([](const auto& lattice) { return mc::Multigrid<mc::XY<2, Mpi>>({lattice, 1.1}, 3); });
}

TEST_CASE("independent chains merge into one estimate") {
  const Mpi ranks = test::grids(1)[0];
  std::vector<double> series(4000);
  RandomStream{mc::chain_seed(5, ranks)}.fill_normal(series);
  const mc::Estimate merged = mc::merge(mc::analyse(series), ranks);
  CHECK_THAT(merged.error, test::WithinRel(1 / std::sqrt(4000.0 * ranks.size()), 0.07));
  CHECK(std::abs(merged.mean) < 3.5 * merged.error);
  CHECK((merged.mean == mc::analyse(series).mean) == (ranks.size() == 1));
}

TEST_CASE("files are the same bytes from any ranks, and open on any") {
  const test::SharedFolder folder;
  const Coord<4> extents{4, 3, 2, 5};
  const auto whole = test::random_links<SU3>(Lattice<4>(extents));
  for (const Mpi& ranks : test::grids(4)) {
    const auto links = test::random_links<SU3>(Lattice<4, Mpi>(extents, ranks));
    for (const std::string name : {"u.npy", "u.milc", "u.ildg", "u.nersc"}) {
      CAPTURE(name);
      io::write_gauge(folder / name, links);
      io::write_gauge(folder.own(name), whole);
      // A NERSC header has sums, which are rounded differently.
      const auto data = [&](const std::string& bytes) {
        return bytes.substr(name == "u.nersc" ? bytes.find("CHECKSUM") : 0);
      };
      CHECK(data(test::contents(folder / name)) == data(test::contents(folder.own(name))));
      CHECK(test::distance(io::read_gauge<SU3, 4>(folder / name, {}, ranks).view(), links.view()) <
            (name == "u.milc" ? 1e-7 : 1e-15));
    }
    io::write_field(folder / "f.npy", links.view(), {4, 9});
    CHECK(test::distance(io::read_field<std::complex<double>, 4>(folder / "f.npy"), whole.view()) ==
          0);
    CHECK(test::distance(io::read_field<std::complex<double>, 4>(folder / "f.npy", ranks),
                         links.view()) == 0);

    // Damage that only the last rank reads.
    if (std::string bytes = test::contents(folder / "u.milc"); ranks.rank() == 0) {
      bytes[bytes.size() - 4] ^= 1;
      std::ofstream(folder / "bad", std::ios::binary) << bytes;
      bytes = test::contents(folder / "f.npy");
      bytes.replace(bytes.size() - 8, 8, 8, '\xFF');
      std::ofstream(folder / "nan", std::ios::binary) << bytes;
    }
    MPI_Barrier(MPI_COMM_WORLD);
    CHECK_BAD_FILE("checksum", io::read_gauge<SU3, 4>(folder / "bad", {}, ranks));
    CHECK_BAD_FILE("at element 4319",
                   io::read_field<std::complex<double>, 4>(folder / "nan", ranks));
    CHECK_BAD_FILE("cannot open", io::read_gauge<SU3, 4>(folder / "absent", {}, ranks));
    CHECK_BAD_FILE("cannot write", io::write_gauge(folder / "absent/u.npy", links));
  }
}

TEST_CASE("a checkpoint goes on, on other ranks") {
  const test::SharedFolder folder;
  const auto chain_on = [](const Mpi& ranks) {
    return mc::Chain(mc::Multigrid<mc::XY<2, Mpi>>({Lattice<2, Mpi>({300, 450}, ranks), 1.1}, 3));
  };
  auto alone = chain_on({});
  alone.advance(2);
  auto first = chain_on(test::grids(2).back());
  first.advance();
  io::write_checkpoint(folder / "chain", first, "label");
  for (const Mpi& ranks : {test::grids(2).front(), Mpi()}) {
    auto resumed = chain_on(ranks);
    io::read_checkpoint(folder / "chain", resumed, "label");
    resumed.advance();
    CHECK(test::distance(gather(resumed.state), alone.state) < 1e-12);
    CHECK(test::distance(resumed.series["energy"], alone.series["energy"]) < 1e-12);
  }
}
