from tables import figure, select, table


def steps(case):
    return figure(case["steps"]) + ("" if case["converged"] else ", not converged")


def hypre(case):
    if "hypre" not in case:
        return ["", ""]
    return [f"{figure(case['hypre'], 2)} ({case['hypre_steps']:.0f})", figure(case["hypre"] / case["seconds"], 2)]


def report(cases, _plot_folder):
    rows = []
    for case in sorted(select(cases, group="sparse"), key=lambda case: case["problem"]):
        eigen = "" if "eigen" not in case else f"{'' if case['eigen_converged'] else '> '}{figure(case['eigen'], 2)} ({case['eigen_steps']:.0f})"
        rows.append([case["problem"], figure(case["unknowns"], 2), steps(case), f"{case['complexity']:.1f}", figure(case["setup"], 2),
                     figure(case["seconds"], 2), figure(case["solver_bytes"] / case["unknowns"], 2), *hypre(case), eigen])
    return {"algebraic": table(["Problem", "Unknowns", "Iterations", "Complexity", "Set-up (s)", "In all (s)", "Peak bytes an unknown",
                                "BoomerAMG, s (iterations)", "Gain", "Eigen, s (iterations)"], rows),
            "jumps": table(["Size", "Cycles", "Set-up (s)", "In all (s)", "hypre, s (iterations)", "Gain"],
                           [[c["size"], steps(c), figure(c["setup"], 2), figure(c["seconds"], 2), *hypre(c)] for c in select(cases, group="jumps")])}
