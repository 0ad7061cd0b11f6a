from tables import figure, table


def plain(case, name):
    return [f"{case[name]:.4f} ({figure(1e3 * case[name + '_seconds'], 2)})", f"{case[name + '_wins']:.0f} of {case['instances']:.0f}"]


def report(cases, _plot_folder):
    rows = [[c["couplings"], c["cycles"], f"{c['multilevel']:.4f} ({figure(1e3 * c['seconds'], 2)})", *plain(c, "plain"), *plain(c, "longer")]
            for c in cases]
    return {"annealing": table(["Couplings", "Cycles", "Multilevel (ms)", "Plain (ms)", "Multilevel is lower in",
                                "Plain, ten times as long (ms)", "Multilevel is lower in"], rows)}
