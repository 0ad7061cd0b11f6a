from tables import figure, select, table


def report(cases, _plot_folder):
    solves = []
    for case in select(cases, group="solve"):
        peers = select(cases, field=case["field"], cores=case["cores"])
        cg = min((c for c in peers if c["method"].startswith("CG")), key=lambda c: c["seconds"])
        bound = "" if cg["converged"] else "> "
        total = case["setup"] + case["seconds"]
        solves.append([
            case["field"], case["cores"], case["method"], figure(case["steps"], 9),
            f"{case['setup']:.3f}", figure(case["seconds"]), f"{case['residual']:.0e}",
            *([bound + figure(cg["seconds"] / time, 2) for time in (case["seconds"], total)]
              if case["converged"] else ["stopped", "stopped"]),
            figure(case["peak_bytes"] / 1e6, 2)])
    kernels = [[case["precision"], case["cores"], figure(case["bytes_per_second"] / 1e9),
                figure(case["triad_bytes_per_second"] / 1e9),
                f"{case['bytes_per_second'] / case['triad_bytes_per_second']:.0%}"]
               for case in select(cases, group="kernel")]
    return {
        "dirac-solve": table(["Field", "Threads", "Method", "Iterations", "Set-up (s)", "Solve (s)",
                              "Residual", "Gain, solve", "Gain with set-up", "Peak MB"], solves),
        "dirac-kernel": table(["Precision", "Threads", "Operator (GB/s)", "Triad (GB/s)", "Ratio"],
                              kernels),
    }
