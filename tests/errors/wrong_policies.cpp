// Each case fails to compile. check.cmake looks in the error for the word after "names".
#include <optional>

#include <latmg/cycle/multigrid.hpp>
#include <latmg/pde/poisson.hpp>
#include <latmg/relax/jacobi.hpp>
#include <latmg/transfer/geometric.hpp>

using namespace latmg;

struct Empty {};

struct MatrixFree {
  using Vector = Field<double, 2>;
  [[nodiscard]] Vector make_vector() const;
  void apply(FieldView<double, 2> y, FieldView<const double, 2> x) const;
};

struct OneWay {
  [[nodiscard]] std::optional<OneWay> prepare(const Poisson<2>& a, int depth) const;
  [[nodiscard]] Poisson<2> coarse_operator(const Poisson<2>& a) const;
  void restrict_residual(FieldView<double, 2> coarse, FieldView<const double, 2> fine) const;
};

#if CASE == 1  // names relax
static_assert(sizeof(Multigrid<Poisson<2>, Empty, transfer::Linear>) > 0);
#elif CASE == 2  // names for_each_entry
static_assert(sizeof(Multigrid<MatrixFree, relax::Jacobi, transfer::Linear>) > 0);
#elif CASE == 3  // names add_interpolant
static_assert(sizeof(Multigrid<Poisson<2>, relax::Jacobi, OneWay>) > 0);
#elif CASE == 4  // names pre_sweeps
static_assert(sizeof(Multigrid<Poisson<2>, relax::Jacobi, transfer::Linear, Empty>) > 0);
#elif CASE == 5  // names Vector
static_assert(sizeof(Multigrid<Empty, relax::Jacobi, transfer::Linear>) > 0);
#endif
