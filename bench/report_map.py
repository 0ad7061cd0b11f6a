from plots import panel_plot
from tables import figure, select, table


def report(cases, plot_folder):
    def values(key):
        return list(dict.fromkeys(case[key] for case in cases))

    panel_plot(plot_folder / "dirac-map.svg", "β", "set-up and solve (s)", [
        {f"{side}², m = {mass}": {
            method: [(float(c["beta"]), c["seconds"]) for c in select(cases, side=side, mass=mass, method=method, converged=1)]
            for method in values("method")} for mass in values("mass")} for side in values("side")])

    def best(**keys):
        case = min(select(cases, converged=1, **keys), key=lambda c: c["seconds"])
        return f"{case['method']}, {figure(1e3 * case['seconds'], 2)} ms"

    return {"dirac-map": table(["Size", "β", *(f"m = {mass}" for mass in values("mass"))], [
        [f"{side}²", beta, *(best(side=side, beta=beta, mass=mass) for mass in values("mass"))]
        for side in values("side") for beta in values("beta")])}
