from tables import figure, table


def report(cases, _plot_folder):
    rows = [["3D, 1/r" if c["dimensions"] == "3" else "2D, log r", f"{float(c['accuracy']):.0e}", figure(int(c["points"])), c["spread"],
             f"{c['error']:.0e}", figure(c["seconds"], 2), figure(1e6 * c["seconds"] / int(c["points"]), 2), figure(c["direct"], 2),
             figure(c["direct"] / c["seconds"], 2)] for c in sorted(cases, key=lambda c: c["dimensions"], reverse=True)]
    return {"summation": table(["Kernel", "Accuracy", "Points", "Spread", "Error", "Time (s)", "µs a point", "Direct (s)", "Gain"], rows)}
