import math

from tables import figure, select, table


def break_even(cases):
    """The mass at which the gain passes 1, interpolated in logarithms."""
    points = [(math.log(float(c["mass"])), math.log(c["krylov"] / c["seconds"])) for c in cases]
    for (m0, g0), (m1, g1) in zip(points, points[1:]):
        if g0 < 0 <= g1:
            return f"A solve breaks even near m = {figure(math.exp(m0 - g0 * (m1 - m0) / (g1 - g0)), 1)}."
    return "A solve does not break even in this range."


def race(case):
    return [figure(case["steps"]), figure(case["setup"], 2), figure(case["seconds"], 2),
            figure(case["krylov_steps"], 9), figure(case["krylov"], 2), figure(case["krylov"] / case["seconds"], 2)]


def report(cases, _plot_folder):
    wilson = select(cases, group="wilson")
    whole = [case for case in wilson if "twelve" in case]
    staggered = select(cases, group="staggered")
    return {
        "qcd-wilson": table(
            ["Field", "Mass", "Threads", "Iterations", "Set-up (s)", "Solve (s)", "BiCGStab iterations", "BiCGStab (s)", "Gain"],
            [[c["field"], c["mass"], c["cores"], *race(c)] for c in wilson]),
        "qcd-propagator": table(
            ["Field", "Set-up and 12 solves (s)", "BiCGStab (s)", "Peak of the process (GB)", "New mass (s)",
             "From a saved set-up (s)", "Refresh (s)", "Iterations after it"],
            [[c["field"], f"{figure(c['setup'], 2)} + {figure(c['twelve'], 2)}", figure(c["krylov_twelve"]),
              figure(c["process_bytes"] / 1e9, 2), figure(c["with_mass"], 2), figure(c["load"], 2),
              figure(c["refresh"], 2) + (" (full)" if c["refresh_full"] else ""), figure(c["refresh_steps"])] for c in whole]),
        "qcd-staggered": table(
            ["Mass", "Iterations", "Set-up (s)", "Solve (s)", "CG iterations", "CG (s)", "Gain"],
            [[c["mass"], *race(c)] for c in staggered]) + f"\n{break_even(staggered)}\n",
        "qcd-kernel": table(
            ["Operator", "GB/s", "Triad (GB/s)", "Ratio", "GFlop/s"],
            [[c["operator"], figure(c["bytes_per_second"] / 1e9), figure(c["triad_bytes_per_second"] / 1e9),
              f"{c['bytes_per_second'] / c['triad_bytes_per_second']:.0%}", figure(c["operations_per_second"] / 1e9)]
             for c in select(cases, group="kernel")]),
    }
