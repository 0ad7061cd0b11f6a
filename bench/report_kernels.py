from tables import figure, select, table


def report(cases, _plot_folder):
    builds, kernels = (list(dict.fromkeys(case[key] for case in cases)) for key in ("build", "kernel"))
    return {"kernels": table(["ns a site, number or pair", *builds], [
        [kernel, *(figure(1e9 * select(cases, build=build, kernel=kernel)[0]["seconds"], 2) for build in builds)]
        for kernel in kernels])}
