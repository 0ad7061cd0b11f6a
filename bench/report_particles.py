from tables import figure, select, table


def peer(case, name):
    if name not in case:
        return ""
    bound = "" if f"{name}_steps" in case else "> "
    return f"{bound}{figure(case[name], 2)} ({bound}{figure(case[name] / case['seconds'], 2)}×)"


def tau(case):
    return [f"{figure(case['tau'], 2)} ± {figure(case['tau_error'], 1)}", figure(2e3 * case["tau"] * case["seconds"], 2)]


def report(cases, _plot_folder):
    minima = [[f"{c['dimensions']}D", figure(int(c["atoms"])), f"{float(c['vacancies']):.0%}", figure(c["multigrid_steps"]),
               figure(c["multigrid_factor"], 2), figure(c["seconds"], 2), figure(c["checked"], 2),
               peer(c, "unigrid"), peer(c, "cg"), peer(c, "relaxation")]
              for c in sorted(select(cases, group="crystal"), key=lambda c: c["dimensions"])]
    chains = [[figure(int(single["atoms"]), 9), *tau(single), *tau(select(cases, group="crystal_mc", atoms=single["atoms"], collective="1")[0])]
              for single in select(cases, group="crystal_mc", collective="0")]
    return {"particles": table(["", "Atoms", "Vacancies", "Cycles", "Factor", "Multigrid (s)", "With the check of stability (s)",
                                "Unigrid (s)", "Nonlinear CG (s)", "Relaxation (s)"], minima),
            "particle-mc": table(["Atoms", "τ_int, single moves", "ms a sample", "τ_int, collective moves", "ms a sample"], chains)}
