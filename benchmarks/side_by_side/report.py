"""Tables in Markdown, and the plot."""

import numpy as np


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    print("|", " | ".join(header), "|")
    print("|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print("|", " | ".join(cell if isinstance(cell, str) else number(cell) for cell in row), "|")


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


FIGURES = {
    "first mask, median (ms)": lambda runs: 1e3 * np.median([run.first_mask for run in runs]),
    "first mask, p99 (ms)": lambda runs: 1e3 * np.percentile([run.first_mask for run in runs], 99),
    "advance plus mask, mean (µs)": lambda runs: 1e6 * steps_of(runs).mean(),
    "advance plus mask, median (µs)": lambda runs: 1e6 * np.median(steps_of(runs)),
    "advance plus mask, p99 (µs)": lambda runs: 1e6 * np.percentile(steps_of(runs), 99),
    "compile plus all masks, mean (ms)": lambda runs: 1e3 * np.mean([run.total for run in runs]),
}


def steps_of(runs):
    return np.concatenate([run.steps for run in runs])


def common_runs(timings):
    """Keep, for each engine, the runs of the schemas that all the engines got right."""
    names = sorted(set.intersection(*(set(runs) for runs in timings.values())))
    return {engine: [runs[name] for name in names] for engine, runs in timings.items()}


def print_corpus(title, timings):
    runs = common_runs(timings)
    ours, *peers = runs
    rows = [[name, *map(figure, runs.values())] for name, figure in FIGURES.items()]
    header = ["figure", ours, *peers]
    if len(peers) == 1:
        header.append("ratio")
        rows = [[*row, f"{row[1] / row[2]:.2f}x"] for row in rows]
    masks = len(steps_of(runs[ours]))
    print_table(f"{title}: {len(runs[ours]):,} schemas, {masks:,} masks", header, rows)


def draw(timings, path):
    """Plot what share of first masks, and of later steps, took longer than each time."""
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for engine, runs in common_runs(timings).items():
        first_masks = np.array([run.first_mask for run in runs]) * 1e3
        for axes, times in (left, first_masks), (right, steps_of(runs) * 1e6):
            slower = np.arange(len(times), 0, -1) / len(times)
            width = 2.5 if engine == "fstconstrain" else 1.2
            axes.loglog(np.sort(times), slower, label=engine, linewidth=width)
    left.set(xlabel="source to first mask (ms)", ylabel="share that took longer")
    right.set(xlabel="advance plus mask (µs)")
    for axes in left, right:
        axes.grid(alpha=0.3)
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(path, dpi=110)
