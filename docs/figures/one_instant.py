"""Draws one_instant.png, the example of docs/model.md. The instant at t = 0.3 is stretched out to show its steps."""

from pathlib import Path

from matplotlib.patches import ConnectionPatch

from gpusync.plots import style

# Places along the horizontal axis. The instant lasts from 0.3 to OVER.
ARRIVAL, FIRST, SECOND, OVER, END = 0.35, 0.47, 0.59, 0.66, 0.81
PATHS = [
    [(0, 0.5), (0.3, 0.8), (ARRIVAL, 0.8), (ARRIVAL, 1.1), (FIRST, 1.1), (FIRST, 0), (OVER, 0), (END, 0.15)],
    [(0, 0.5), (0.3, 0.8), (FIRST, 0.8), (FIRST, 1.1), (SECOND, 1.1), (SECOND, 0), (OVER, 0), (END, 0.15)],
    [(0, 0.6), (0.3, 0.9), (FIRST, 0.9), (FIRST, 1.2), (SECOND, 1.2), (SECOND, 0), (OVER, 0), (END, 0.15)],
    [(0, 0.9), (0.1, 1), (0.1, 0), (0.3, 0.2), (SECOND, 0.2), (SECOND, 0.6), (OVER, 0.6), (END, 0.75)],
]
FIRINGS = [(FIRST, 1.1), (SECOND, 1.1), (SECOND, 1.2), (0.1, 1)]
# The sender, the target, the point at which the arrow ends, and its bend.
PULSES = [
    (3, 0, (ARRIVAL, 0.8), -0.15),
    (0, 1, (FIRST, 1.1), 0.3),
    (0, 2, (FIRST, 1.2), 0.3),
    (1, 3, (SECOND, 0.6), -0.3),
    (2, 3, (SECOND, 0.6), -0.3),
]

figure, _ = style.panels(1, 1)
figure.clear()
figure.set_size_inches(8, 4.6)
rows = figure.subplots(4, sharex=True)
for unit, axes in enumerate(rows):
    axes.axvspan(0.3, OVER, color="0.93")
    axes.axhline(1, color=style.GREY, linestyle=":")
    axes.plot(*zip(*PATHS[unit], strict=True), color=style.BLUE)
    axes.plot(*FIRINGS[unit], "o", color=style.RED)
    axes.set(ylim=(-0.1, 1.35), xlim=(0, END), yticks=[0, 1], ylabel=f"x of unit {unit}")
    axes.spines[["top", "right"]].set_visible(False)
for sender, target, end, bend in PULSES:
    line = {"arrowstyle": "->", "connectionstyle": f"arc3,rad={bend}", "linestyle": "--" if sender == 3 else "-"}
    places = (FIRINGS[sender], end, rows[sender].transData, rows[target].transData)
    figure.add_artist(ConnectionPatch(*places, color=style.ORANGE, shrinkA=4, shrinkB=2, in_layout=False, **line))
for place, label in {ARRIVAL: "the delayed\npulse arrives", FIRST: "generation 1", SECOND: "generation 2"}.items():
    rows[0].text(place, 1.45, label, horizontalalignment="center", fontsize=9)
rows[-1].set_xticks([0, 0.1, 0.2, 0.3, OVER, OVER + 0.1], ["0", "0.1", "0.2", "0.3", "0.3", "0.4"])
rows[-1].set_xlabel("time (the grey band is the single instant t = 0.3)")
style.save(figure, Path(__file__).with_suffix(".png"), overwrite=True)
