from tables import figure, select, table


def report(cases, _plot_folder):
    rows = []
    for fast in select(cases, method="multigrid"):
        tried = select(cases, field=fast["field"], method="overrelaxation")
        slow = min(tried, key=lambda case: (0, case["seconds"]) if case["converged"] else (1, case["residual"]))
        rows.append([fast["field"], fast["cores"], figure(fast["steps"], 9), figure(fast["seconds"]),
                     f"{fast['link_trace']:.5f}",
                     slow["omega"],
                     figure(slow["steps"], 9) + ("" if slow["converged"] else f", stopped at θ = {slow['residual']:.0e}"),
                     figure(slow["seconds"]), f"{slow['link_trace']:.5f}",
                     ("" if slow["converged"] else "> ") + figure(slow["seconds"] / fast["seconds"], 2)])
    return {
        "gauge-fix": table(["Field", "Threads", "Multigrid iterations", "Seconds", "Link trace",
                            "Best ω", "Sweeps", "Seconds", "Link trace", "Gain"], rows),
        "gauge-read": table(["Size", "Field (MB)", "Peak while reading (MB)", "Seconds"],
                            [[c["size"], figure(c["field_bytes"] / 1e6), figure(c["read_bytes"] / 1e6),
                              figure(c["seconds"], 2)] for c in select(cases, group="read")]),
    }
