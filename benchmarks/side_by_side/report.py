"""The figures of a corpus, as a table and as a plot."""

import numpy as np

from benchmarks.harness.tables import print_table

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
    rows = []
    for name, figure in FIGURES.items():
        mine, *theirs = map(figure, runs.values())
        rows.append([name, mine, *theirs, *(f"{mine / each:.2f}x" for each in theirs)])
    header = ["figure", ours, *peers, *(f"over {peer}" for peer in peers)]
    masks = len(steps_of(runs[ours]))
    print_table(f"{title}: {len(runs[ours]):,} schemas, {masks:,} masks", header, rows)


def print_rounds(title, rounds):
    """Print the median over rounds of each figure, and of its ratio to the first column's."""
    first, *others = rounds[0]
    rows = []
    for name, figure in FIGURES.items():
        figures = np.array([list(map(figure, runs.values())) for runs in rounds])
        ratios = np.median(figures[:, 1:] / figures[:, :1], axis=0)
        rows.append([name, *np.median(figures, axis=0), *(f"{ratio:.2f}x" for ratio in ratios)])
    header = ["figure", first, *others, *(f"{other} over {first}" for other in others)]
    print_table(f"{title}: {len(rounds[0][first]):,} schemas", header, rows)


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
