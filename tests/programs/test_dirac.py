import resource
import unittest

import numpy as np
from common import ProgramTest, gauge_file, needs_gauge_files


def staggered(links, mass, psi):
    """D psi for U(1) links of shape (2, n0, n1)."""
    u = links.copy()
    u[1, :, -1] *= -1
    u[1, 1::2] *= -1
    return mass * psi + sum(u[mu] * np.roll(psi, -1, mu) - np.roll(u[mu].conj() * psi, 1, mu)
                            for mu in (0, 1)) / 2


class Dirac(ProgramTest):
    program = "latmg-dirac"

    def test_runs_without_arguments(self):
        self.assertRegex(self.call().stdout, r"status +converged")
        self.assertIn("Example", self.call("--help").stdout)

    @needs_gauge_files
    def test_reference_answer(self):
        path, reference = gauge_file("u1_256x256_beta6.dat")
        results = self.results("--gauge", path, "--mass", 0.001)
        self.assertEqual(results["size"], [256, 256])
        self.assertAlmostEqual(results["plaquette"], reference["plaquette"], 12)
        self.assertLessEqual(results["iterations"], 35)
        self.assertGreater(min(results["setup_seconds"], results["solve_seconds"]), 0)
        np.testing.assert_allclose(results["correlator"], reference["dirac"][0]["correlator"], 1e-6)

    @needs_gauge_files
    def test_su3_in_four_dimensions(self):
        for name in "su3_4x4x4x8.nersc", "su3_8x8x8x8_beta6.milc":
            path, reference = gauge_file(name)
            entry = next(e for e in reference["dirac"] if e["fermion"] == "staggered")
            results = self.results("--gauge", path, "--mass", entry["mass"], "--out", "x.npy")
            np.testing.assert_allclose(results["correlator"], entry["correlator"], 1e-6)
            propagator = np.load(self.folder / "x.npy")
            self.assertEqual(propagator.shape, (*reference["size"], 3, 3))
            np.testing.assert_allclose((np.abs(propagator)**2).sum((0, 1, 2, 4, 5)), entry["correlator"], 1e-6)
        first, *others = (self.results("--gauge", gauge_file(f"su3_4x4x4x4.{ending}")[0])["correlator"]
                          for ending in ("milc", "ildg", "scidac"))
        self.assertEqual(others, [first, first])

    @needs_gauge_files
    def test_wilson_clover_propagator(self):
        path, reference = gauge_file("su3_4x4x4x8.nersc")
        entry = next(e for e in reference["dirac"] if e["csw"])
        flags = "--gauge", path, "--fermion", "wilson", "--mass", entry["mass"], "--csw", entry["csw"]
        for method in "mg", "bicgstab", "cg":
            results = self.results(*flags, "--method", method, "--out", "x.npy")
            np.testing.assert_allclose(results["correlator"], entry["correlator"], 1e-6)
        propagator = np.load(self.folder / "x.npy")
        self.assertEqual(propagator.shape, (4, 4, 4, 8, 4, 3, 4, 3))
        np.testing.assert_allclose((np.abs(propagator)**2).sum((0, 1, 2, 4, 5, 6, 7)), entry["correlator"], 1e-6)

    def test_transport(self):
        flags = "--size", "64x32", "--beta", 200
        expected = self.results(*flags, "--method", "cg")["correlator"]
        for extra in [(), ("--coarse-links", "injected", "--cycle", "W"), ("--coarse-links", "averaged", "--cycle", "FMG"),
                      ("--coarse-links", "direct", "--coarsest", "adaptive")]:
            results = self.results(*flags, "--method", "transport", *extra)
            self.assertGreaterEqual(results["levels"], 3)
            np.testing.assert_allclose(results["correlator"], expected, 1e-6)
        self.refuses("staggered", "--method", "transport", "--fermion", "wilson")
        self.refuses("--method transport", "--cycle", "W")
        self.refuses("U(1)", "--method", "transport", "--group", "su2", "--sweeps", 1, "--coarse-links", "direct")

    def test_saved_setup(self):
        flags = "--fermion", "wilson", "--mass", -0.04
        first = self.results(*flags, "--save-setup", "s.mg")
        self.assertEqual(self.results(*flags, "--load-setup", "s.mg")["correlator"], first["correlator"])
        self.refuses("another gauge field", *flags, "--seed", 2, "--load-setup", "s.mg")
        self.refuses("Wilson operator", "--load-setup", "s.mg")

    def test_generated_groups(self):
        for group, size in ("su2", "16x12"), ("su3", "16x16"), ("u1", "4x4x4x6"), ("su2", "4x4x4x4"):
            for fermion in "staggered", "wilson":
                flags = "--group", group, "--size", size, "--sweeps", 5, "--fermion", fermion
                np.testing.assert_allclose(self.results(*flags)["correlator"],
                                           self.results(*flags, "--method", "cg")["correlator"], 1e-6)

    def test_files_from_numpy(self):
        random = np.random.default_rng(1)
        phases = random.normal(0, 0.3, (2, 12, 20)).astype("f4").astype("f8")
        source = (random.normal(size=(12, 20)) + 1j * random.normal(size=(12, 20))).astype("c8")
        np.save(self.folder / "b.npy", np.asfortranarray(source.astype(">c8")))
        np.savetxt(self.folder / "text.npy", np.moveaxis(phases, 0, -1).reshape(-1, 2))
        np.save(self.folder / "phases.npy", np.asfortranarray(phases.astype(">f4")))
        np.save(self.folder / "links.npy", np.exp(1j * phases))
        for gauge, method in [("text.npy", "mg"), ("phases.npy", "cg"), ("links.npy", "bicgstab"),
                              ("links.npy", "kaczmarz")]:
            results = self.results("--gauge", gauge, "--size", "12x20", "--mass", 0.08, "--source",
                                   "b.npy", "--method", method, "--out", "x.npy")
            psi = np.load(self.folder / "x.npy")
            residual = np.linalg.norm(staggered(np.exp(1j * phases), 0.08, psi) - source)
            self.assertAlmostEqual(residual / np.linalg.norm(source) / results["residual"], 1, 3)
            self.assertLessEqual(results["residual"], 1e-10)
            self.assertNotIn("correlator", results)

    def test_seed_tile_and_threads(self):
        first = self.results("--size", "24x16", "--seed", 5, "--threads", 1)
        self.assertEqual(self.results("--size", "24x16", "--seed", 5)["correlator"], first["correlator"])
        self.assertNotEqual(self.results("--size", "24x16")["plaquette"], first["plaquette"])
        tiled = self.results("--size", "24x16", "--seed", 5, "--tile", 2, "--source", "random")
        self.assertEqual(tiled["size"], [48, 32])
        self.assertAlmostEqual(tiled["plaquette"], first["plaquette"], 13)

    def test_failure_to_converge(self):
        results = self.results("--method", "kaczmarz", "--max-iterations", 5, status=3)
        self.assertEqual((results["converged"], results["iterations"]), (False, 5))

    def test_bad_input(self):
        (self.folder / "short.dat").write_text("0.1 " * 30)
        np.save(self.folder / "small.npy", np.ones((4, 4)))
        np.save(self.folder / "nan.npy", np.full((64, 64), np.nan))
        self.refuses("even", "--size", "15x16")
        self.refuses("30 phases", "--gauge", "short.dat")
        self.refuses("cannot open", "--gauge", "absent.dat")
        self.refuses("--beta", "--gauge", "short.dat", "--beta", 2)
        self.refuses("4x4", "--source", "small.npy", "--out", "x.npy")
        self.refuses("NaN", "--source", "nan.npy")
        self.refuses("--mass", "--mass", "nan")
        self.refuses("--method", "--method", "magic")
        self.refuses("--seed", "--seed", -1)
        self.refuses("tolerance", "--tol", -1)
        self.refuses("--colour", "--colour")
        self.refuses("folder", "--out", "no/x.npy")
        self.refuses("cannot write", "--out", "x.npy",  # LLVM's OpenMP needs a file of 1 kB to start
                     preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)))


if __name__ == "__main__":
    unittest.main()
