"""The one style of plot that the report_*.py modules use."""

import itertools


def line_plot(path, title, x_label, y_label, lines):
    """Draws {label: [(x, y), ...]} on logarithmic axes."""
    panel_plot(path, x_label, y_label, [{title: lines}])


def panel_plot(path, x_label, y_label, rows):
    """Draws rows of {title: lines}. All panels have the same labels in the same order."""
    try:
        import matplotlib
    except ImportError:
        print(f"Matplotlib is not installed, so {path.name} is not drawn")
        return
    matplotlib.use("Agg")
    matplotlib.rcParams.update({"svg.hashsalt": "latmg", "svg.fonttype": "none"})
    from matplotlib import pyplot

    single = len(rows) == len(rows[0]) == 1
    size = (6.4, 4.6) if single else (3.4 * len(rows[0]), 3.2 * len(rows) + 0.6)
    figure, grid = pyplot.subplots(len(rows), len(rows[0]), figsize=size, layout="constrained",
                                   squeeze=False, sharex=True, sharey="row")
    for panels, row in zip(rows, grid):
        for (title, lines), axes in zip(panels.items(), row):
            for (label, points), marker in zip(lines.items(), itertools.cycle("s^ovD<>P")):
                points = sorted(points)
                axes.loglog([x for x, _ in points], [y for _, y in points], marker=marker, label=label)
            axes.set(title=title, xlabel=x_label, ylabel=y_label)
            places = sorted({x for points in lines.values() for x, _ in points})
            if single and places and len(places) <= 7:
                axes.set_xticks(places, [f"{x:g}" for x in places])
                axes.set_xticks([], minor=True)
            axes.label_outer()
            axes.grid(alpha=0.3)
    figure.get_layout_engine().set(rect=(0, 0.6 / size[1], 1, 1 - 0.6 / size[1]))
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncol=3 if single else 4)
    figure.savefig(path, metadata={"Date": None})
    print(f"drew {path}")
