import os
import pathlib
import subprocess
import time
import unittest

import numpy as np
from common import ProgramTest

RUNS = [("gaussian", "local unigrid mg"), ("phi4", "local unigrid mg"),
        ("xy", "local unigrid mg wolff truncated"), ("on", "mg wolff"), ("u1", "local unigrid mg"),
        ("ising", "local sw wolff blocking three-spin"), ("potts", "local sw wolff blocking")]


class MonteCarlo(ProgramTest):
    program = "latmg-mc"

    def text(self, name):
        return (self.folder / name).read_text()

    def test_runs_without_arguments(self):
        self.assertRegex(self.call().stdout, r"susceptibility .* \+- ")
        chi = self.results("--series", "s.csv")["observables"]["susceptibility"]
        self.assertLess(abs(chi["mean"] - 100), 4 * chi["error"])
        self.assertLess(chi["tau_int"], 1)
        series = np.genfromtxt(self.folder / "s.csv", delimiter=",", names=True)
        self.assertEqual(len(series), 1000)
        self.assertAlmostEqual(series["susceptibility"][100:].mean(), chi["mean"], 9)

    def test_a_short_run_is_flagged(self):
        done = self.call("--algorithm", "local", "--cycles", 200, "--json")
        self.assertEqual(done.returncode, 0)
        self.assertIn("too short", done.stderr)

    def test_resuming_on_other_threads_gives_the_same_chain(self):
        for model, algorithms in RUNS:
            for algorithm in algorithms.split():
                with self.subTest(model=model, algorithm=algorithm):
                    size = "192x176" if model != "gaussian" else "201x176"
                    flags = "--model", model, "--algorithm", algorithm, "--size", size, "--seed", 3
                    saved = *flags, "--checkpoint", f"{model}-{algorithm}"
                    for call in ((*flags, "--cycles", 5, "--threads", 1, "--series", "whole.csv"),
                                 (*saved, "--cycles", 2, "--threads", 2),
                                 (*saved, "--cycles", 5, "--threads", 3, "--series", "parts.csv")):
                        self.assertEqual(self.call(*call).returncode, 0)
                    self.assertEqual(self.text("parts.csv"), self.text("whole.csv"))

    def test_a_killed_run_resumes(self):
        flags = ["--model", "xy", "--size", "6x5x4"]
        program = pathlib.Path(os.environ["LATMG_BIN"]).resolve() / self.program
        with subprocess.Popen([program, *flags, "--cycles", "100000000", "--checkpoint", "c",
                               "--checkpoint-seconds", "0.01"], cwd=self.folder) as running:
            deadline = time.monotonic() + 60
            while not (self.folder / "c").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
            running.kill()
        self.assertTrue((self.folder / "c").exists())
        self.call(*flags, "--cycles", 20000, "--checkpoint", "c", "--series", "resumed.csv")
        self.call(*flags, "--cycles", 20000, "--series", "whole.csv")
        self.assertEqual(self.text("resumed.csv"), self.text("whole.csv"))

    def test_bad_checkpoints_are_left_untouched(self):
        self.call("--cycles", 10, "--checkpoint", "good")
        good = (self.folder / "good").read_bytes()
        files = {"good": good, "short": good[:-5], "other": b"something precious"}
        for name, content in files.items():
            (self.folder / name).write_bytes(content)
        self.refuses("another run", "--checkpoint", "good", "--mass", 0.2)
        self.refuses("different files", "--checkpoint", "good", "--series", "./good")
        self.call("--model", "phi4", "--cycles", 10, "--checkpoint", "phi4")
        self.refuses("another run", "--model", "phi4", "--checkpoint", "phi4", "--mass-squared", 0)
        self.refuses("seed", "--checkpoint", "good", "--seed", 2)
        self.refuses("truncated", "--checkpoint", "short")
        self.refuses("not a latmg checkpoint", "--checkpoint", "other")
        self.assertEqual({name: (self.folder / name).read_bytes() for name in files}, files)

    def test_bad_flags(self):
        self.refuses("does not apply", "--model", "phi4", "--algorithm", "sw")
        self.refuses("--beta applies", "--beta", 1)
        self.refuses("two dimensions", "--model", "u1", "--size", "4x4x4")
        self.refuses("lambda", "--model", "phi4", "--lambda", -1)
        self.refuses("rounding", "--mass", 1e-8)
        self.refuses("even side", "--model", "xy", "--algorithm", "truncated", "--size", "9x9")
        self.refuses("--cycles", "--cycles", 0)


if __name__ == "__main__":
    unittest.main()
