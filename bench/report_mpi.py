import math

from tables import figure, select, table

# The model's machine and lattice: docs/performance.md states them too.
CORES, LATENCY, BANDWIDTH, SUM_SECONDS = 64, 2e-6, 25e9, 30e-6
PART = (24, 12, 24, 24)


def projection(case):
    """An iteration on 96³ × 192 over 1,024 nodes, from the counts of 16⁴ on two ranks."""
    volume, axes, more_levels = math.prod(PART), len(PART), 5 / case["levels"]
    faces = sum(volume / side for side in PART) / 16**3
    parts = {
        "Arithmetic and memory": ("", case["seconds"] / case["steps"] * 2 / 16**4 * volume / CORES),
        "Messages": (figure(case["messages"] * axes * more_levels, 2), case["messages"] * axes * more_levels * LATENCY),
        "Bytes": (figure(case["sent_bytes"] * faces / 1e6, 2) + " MB", case["sent_bytes"] * faces / BANDWIDTH),
        "Global sums": (figure(case["sums"] * more_levels, 2), case["sums"] * more_levels * SUM_SECONDS)}
    parts["In all"] = ("", sum(seconds for _, seconds in parts.values()))
    return table(["Model", "A node and iteration", "ms"], [[name, count, figure(1e3 * seconds, 2)] for name, (count, seconds) in parts.items()])


def report(cases, _plot_folder):
    rows = []
    for case in cases:
        threads = select(cases, problem=case["problem"], ranks="1")[0]
        timed = int(case["ranks"]) <= 2
        rows.append([case["problem"], f"{case['ranks']} × {case['cores']}", figure(case["steps"]),
                     *([figure(case["setup"], 2), figure(case["seconds"], 2), f"{case['seconds'] / threads['seconds']:.2f}"] if timed else [""] * 3),
                     figure(case["rank_bytes"] / 1e6), figure(case["messages"]), figure(case["sent_bytes"] / 1e6), figure(case["sums"], 2)])
    return {"mpi": table(["Problem", "Ranks × threads", "Iterations", "Set-up (s)", "Solve (s)", "Over threads", "MB a rank",
                          "Messages", "MB sent", "Global sums"], rows),
            "mpi-model": projection(select(cases, problem="Wilson", ranks="2")[0])}
