import math
import statistics

from plots import line_plot
from tables import figure, select, table

PAPER = {"16": (139.5, 25.6, 4.0), "32": (470.2, 81.6, 10.6)}


def distinct(cases, key):
    return list(dict.fromkeys(case[key] for case in cases))


def tau(case):
    if case["error"] == 0:
        return "frozen"
    return f"> {figure(case['tau'], 2)}" if case["too_short"] else \
        f"{figure(case['tau'], 2)} ± {figure(case['tau_error'], 1)}"


def exponent(series):
    """z in tau ~ L^z, from the runs that were long enough."""
    points = [(math.log(int(c["side"])), math.log(c["tau"])) for c in series if not c["too_short"]]
    return f"{statistics.linear_regression(*zip(*points)).slope:.2f}" if len(points) > 1 else ""


def autocorrelation(cases, plot_folder):
    rows = []
    for model, name in ("Gaussian", "gaussian"), ("XY", "xy"), ("Ising", "ising"), ("φ⁴", "phi4"), ("U(1)", None):
        runs = select(cases, model=model)
        lines = {}
        for algorithm in distinct(runs, "algorithm"):
            series = select(runs, algorithm=algorithm)
            z = exponent(series)
            lines[f"{algorithm}, z = {z}"] = [(int(c["side"]), c["tau"]) for c in series if not c["too_short"]]
            for case in [c for c in series[:-1] if c["side"] == "256"] + series[-1:]:
                cost = ("> " if case["too_short"] else "") + figure(2e3 * case["tau"] * case["seconds"], 2)
                rows.append([model, algorithm, case["side"], tau(case), cost if case["error"] else "", z])
        if name:
            line_plot(plot_folder / f"mc-{name}.svg", f"{model} model: the susceptibility", "L",
                      "τ_int in cycles", {label: points for label, points in lines.items() if points})
    return table(["Model", "Algorithm", "L", "τ_int", "ms a sample", "z"], rows)


def report(cases, plot_folder):
    volume = select(cases, group="volume")
    exact = select(cases, accuracy="exact")[0]
    rates = select(cases, group="rate")
    rows = []
    for side, paper in PAPER.items():
        two, three = select(cases, group="table", side=side)
        rows.append([side, f"{three['chi']:.1f} ({paper[0]})",
                     *(f"{c['sigma']:.1f} ± {c['sigma_error']:.1f} ({value})"
                       for c, value in zip((two, three), paper[1:]))])
    return {
        "mc-tau": autocorrelation(select(cases, group="tau"), plot_folder),
        "mc-volume": table(["L", "γ = 6", "V cycle"], [
            [side, *(f"{figure(c['cost'], 2)} ± {math.sqrt(2 / c['runs']):.0%}" if c["index"] == "6"
                     else figure(c["cost"], 2) for c in select(volume, side=side))]
            for side in distinct(volume, "side")]),
        "mc-bias": table(["ε_t", "Bias of the energy", "τ_int of the susceptibility"], [
            [c["accuracy"], f"{c['mean'] - exact['mean']:.4f} ± {math.hypot(c['error'], exact['error']):.4f}",
             figure(c["tau"], 2)] for c in select(cases, group="bias") if c is not exact]),
        "mc-table-two": table(["L", "χ₀", "σ₁, Swendsen-Wang", "σ₁, three-spin"], rows),
        "mc-rates": table(["Sweep", *(f"{n} thread(s)" for n in distinct(rates, "cores"))], [
            [sweep, *(figure(c["rate"] / 1e6, 2) for c in select(rates, sweep=sweep))]
            for sweep in distinct(rates, "sweep")]),
    }
