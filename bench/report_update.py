from tables import figure, table


def report(cases, _plot_folder):
    solutions, inverses = [], []
    for sizes in zip(cases[::3], cases[1::3], cases[2::3]):
        small, _, large = sizes
        row = [small["change"], small["field"], *("; ".join(figure(case[key] * unit, 2) for case in sizes)
                                                  for key, unit in (("operations", 1e-3), ("seconds", 1e3))),
               f"{large['operations'] / small['operations']:.1f}", figure(large["again"] * 1e3, 2), figure(large["again"] / large["seconds"], 2)]
        if "site_bytes" in small:
            inverses.append([*row, figure(large["factorisation"] * 1e3, 2) if "factorisation" in large else "",
                             f"{small['site_bytes']:.0f}; {large['site_bytes']:.0f}"])
        else:
            solutions.append([*row, f"{max(case['error'] for case in sizes):.1e}"])

    def header(sizes, *more):
        sides = "; ".join(case["side"] for case in sizes)
        return ["Update", "Field", f"1000 operations at L = {sides}", "ms", "Growth in operations", "Again (ms)", "Gain", *more]

    return {"update-solutions": table(header(cases[:3], "Largest error"), solutions),
            "update-inverse": table(header(cases[-3:], "Factorisation (ms)", "Bytes a site"), inverses)}
