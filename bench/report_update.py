from tables import figure, table


def report(cases, _plot_folder):
    solutions, inverses = [], []
    for small, large in zip(cases[::2], cases[1::2]):
        row = [small["change"], small["field"], figure(small["operations"] / 1e3, 2), figure(large["operations"] / 1e3, 2),
               f"{large['operations'] / small['operations']:.2f}", figure(small["seconds"] * 1e3, 2), figure(large["seconds"] * 1e3, 2),
               figure(large["again"] * 1e3, 2), figure(large["again"] / large["seconds"], 2)]
        if "site_bytes" in small:
            inverses.append([*row, f"{small['site_bytes']:.0f}, {large['site_bytes']:.0f}"])
        else:
            solutions.append([*row, f"{max(small['error'], large['error']):.1e}"])

    def header(side, last):
        return ["Update", "Field", "1000 operations, 64²", f"{side}²", "Growth", "ms, 64²", f"{side}²", "Again (ms)", "Gain", last]

    return {"update-solutions": table(header(cases[1]["side"], "Largest error"), solutions),
            "update-inverse": table(header(cases[-1]["side"], "Bytes a site"), inverses)}
