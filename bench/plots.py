"""The one style of plot that the report_*.py modules use."""


def line_plot(path, title, x_label, y_label, lines):
    """Draws {label: [(x, y), ...]} on logarithmic axes."""
    try:
        import matplotlib
    except ImportError:
        print(f"Matplotlib is not installed, so {path.name} is not drawn")
        return
    matplotlib.use("Agg")
    matplotlib.rcParams.update({"svg.hashsalt": "latmg", "svg.fonttype": "none"})
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")
    for (label, points), marker in zip(lines.items(), "s^ovD"):
        axes.loglog(*zip(*sorted(points)), marker=marker, label=label)
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, metadata={"Date": None})
    print(f"drew {path}")
