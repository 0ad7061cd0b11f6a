from plots import line_plot
from tables import figure, select, table


def nanoseconds(case, key="seconds"):
    return figure(case[key] * 1e9) if key in case else "not installed"


def ratio(case, above, below="seconds"):
    return figure(case[above] / case[below], 2) if above in case else ""


def report(cases, plot_folder):
    scaling = select(cases, group="scaling")
    line_plot(plot_folder / "poisson-scaling.svg", "Dirichlet Poisson to 10⁻⁸, one thread",
              "sites", "seconds, with set-up",
              {method: [(int(c["side"])**2, c["seconds"]) for c in select(scaling, method=method)]
               for method in ("Gauss-Seidel", "CG", "Multigrid")})
    return {
        "poisson-fmg": table(
            ["Size", "Threads", "FMG (ns a site)", "Work units", "FFTW (ns a site)", "FFTW / FMG"],
            [[c["size"], c["cores"], nanoseconds(c), figure(c["work"], 2), nanoseconds(c, "fftw"),
              ratio(c, "fftw")] for c in select(cases, group="fmg")]),
        "poisson-tolerance": table(
            ["Size", "Cores", "latmg (ns a site)", "Cycles", "PFMG (ns a site)", "Cycles", "PFMG / latmg"],
            [[c["size"], c["cores"], nanoseconds(c), figure(c["steps"]), nanoseconds(c, "hypre"),
              figure(c["hypre_steps"]) if "hypre" in c else "", ratio(c, "hypre")]
             for c in select(cases, group="tolerance")]),
        "poisson-cycle": table(
            ["Size", "Threads", "Cycle (ns a site)", "Triad (ns)", "Triads", "Doubles a site"],
            [[c["size"], c["cores"], nanoseconds(c), nanoseconds(c, "triad"),
              ratio(c, "seconds", "triad"), figure(c["doubles"], 2)]
             for c in select(cases, group="cycle")]),
    }
