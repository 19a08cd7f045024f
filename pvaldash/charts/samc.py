"""These charts show a SAMC run as it goes. `index` is the place of the present frame."""

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.charts.animation import up_to
from pvaldash.charts.theme import ACCENT, NEUTRAL, Chart, Spec, axis, colour, faded, log_axis
from pvaldash.samc.results import FLAT_WITHIN, ChainFrame
from pvaldash.samc.settings import ChainSettings

_INK = colour("samc")
_PLAIN_INK = colour("uniform")
_FLAT_INK = "#009E73"
_MOST_FAIR_SHARES = 3  # on the axis of visits; a taller one would squeeze the band that is flat


def steps_of(frames: list[ChainFrame], settings: ChainSettings) -> Floats:
    """Return each frame's steps since the pilot ended, or since the start for a pilot's frames."""
    steps = np.array([frame.steps for frame in frames], float)
    first = max(round(frames[0].progress * settings.steps * settings.chains), 1)
    return steps if frames[0].pilot else steps - steps[0] + first


def _steps_axis(steps: Floats, settings: ChainSettings) -> Spec:
    return log_axis("Steps", steps[0], max(steps[-1], settings.steps * settings.chains))


def visits_chart(frame: ChainFrame, best: ChainFrame | None = None) -> Chart:
    """Draw the visits to each bin, beside plain resampling's by the masses that `best` learnt. A
    fair share is one of the bins seen so far, as in the frame's own flatness."""
    best, bins = best or frame, len(frame.visits)
    seen, edges = np.count_nonzero(best.visits), np.repeat(np.arange(bins + 1) + 0.5, 2)[1:-1]
    share = frame.visits * np.count_nonzero(frame.visits) / max(frame.visits.sum(), 1)
    plain = np.nan_to_num(np.exp(best.log_masses)) * seen
    x = axis("Bin (the last is the tail)", 0.5, bins * 1.02 + 0.5, showgrid=False)
    y = axis("Visits ÷ fair share", 0, _MOST_FAIR_SHARES, dtick=1)
    chart = Chart("Is the histogram of visits flat?", x, y, legend=True)
    look = {"width": 2, "hovertemplate": "bin %{x:.0f}: %{y:.3g}<extra></extra>"}
    chart.area(edges, plain.repeat(2), "Plain resampling", _PLAIN_INK, 0.25, **look)
    chart.area(edges, share.repeat(2), "SAMC", _INK, 0.25, **look)
    ends, limits = [edges[0], edges[-1]], [1 - FLAT_WITHIN] * 2 + [np.nan] + [1 + FLAT_WITHIN] * 2
    chart.line([*ends, np.nan, *ends], limits, "Flat: ±20%", _FLAT_INK, "dash", width=1.5)
    chart.points([bins], share[-1:], "The tail", ACCENT, 10, showlegend=False)
    if plain.max() > _MOST_FAIR_SHARES:
        beside = np.flatnonzero(plain > 0.85 * _MOST_FAIR_SHARES)[-1] + 2
        place = {"x": min(beside, 0.55 * bins), "y": _MOST_FAIR_SHARES, "xshift": 6}
        text = f"← up to {plain.max():.0f}"
        chart.label(text, font={"size": 13}, xanchor="left", yanchor="top", **place)
    return chart


def _estimates(frames: list[ChainFrame]) -> Floats:
    """Return p and the two ends of its interval as rows, with a column for each frame."""
    return np.array([(f.estimate.p, f.estimate.low, f.estimate.high) for f in frames]).T


def _add_truth(chart: Chart, truth: float | None, ink: str) -> Chart:
    if truth:
        chart.line(10 ** np.array(chart.x["range"]), [truth] * 2, "Truth", ink, "dash", width=2)
    return chart


def estimate_chart(
    frames: list[ChainFrame], index: int, settings: ChainSettings, truth: float | None
) -> Chart:
    steps, (p, low, high) = steps_of(frames, settings), _estimates(frames)
    low = np.maximum(low, 1e-300)
    # The first frames are wild, so the axis follows the later ones.
    late = [*p[steps >= steps[-1] / 10], *np.clip([low[-1], high[-1]], p[-1] / 100, p[-1] * 100)]
    late.append(truth or p[-1])
    bottom, top = max(min(late) / 3, 1e-300), max(late) * 3
    x, y = _steps_axis(steps, settings), log_axis("p-value", bottom, top)
    chart = Chart("Has the estimate settled?", x, y)
    low, high = (up_to(np.clip(end, bottom / 2, top * 2), index) for end in (low, high))
    chart.band(up_to(steps, index), low, high, "95% interval", _INK, showlegend=True)
    chart.line(up_to(steps, index), up_to(p, index), "Estimate", _INK)
    return _add_truth(chart, truth, ACCENT)


def beside_tilting_chart(
    frames: list[ChainFrame], draws: Ints, tilted: Floats, truth: float | None
) -> Chart:
    """Draw both estimates as they settle. The rows of `tilted` are p and its interval's ends."""
    steps = np.array([max(frame.steps, 1) for frame in frames])
    ends = tilted[0, -1], truth or tilted[0, -1]
    bottom, top = max(min(ends) / 3, 1e-300), max(ends) * 3
    x = log_axis("Steps, or tilted draws", min(draws[0], steps[0]), max(draws[-1], steps[-1]))
    chart = Chart("Which settles sooner?", x, log_axis("p-value", bottom, top))
    for name, ink, effort, (p, low, high) in (
        ("SAMC", _INK, steps, _estimates(frames)),
        ("Tilting", colour("tilted"), draws, tilted),
    ):
        low, high = np.clip([low, high], bottom / 2, top * 2)
        chart.band(effort, low, high, f"{name}, 95%", ink)
        chart.line(effort, p, name, ink)
    return _add_truth(chart, truth, NEUTRAL)


def flatness_chart(frames: list[ChainFrame], index: int, settings: ChainSettings) -> Chart:
    steps, uneven = steps_of(frames, settings), np.clip([f.flatness for f in frames], 1e-4, 1e4)
    y = log_axis("Largest departure, max |ε|", min(uneven.min(), 0.1) / 1.5, max(uneven.max(), 1))
    chart = Chart("How far from flat is it?", _steps_axis(steps, settings), y, legend=False)
    chart.line(up_to(steps, index), up_to(uneven, index), "max |ε|", _INK)
    chart.rule("y", FLAT_WITHIN, "flat below 20%", _FLAT_INK)
    return chart


def gain_chart(settings: ChainSettings, frame: ChainFrame) -> Chart:
    steps = np.unique([*np.geomspace(1, settings.steps, 60), min(settings.t0, settings.steps)])
    now = max(frame.progress * settings.steps, 1)

    def gain(at: Floats) -> Floats:
        return settings.t0 / np.maximum(settings.t0, at)

    x = log_axis("Step of a chain (t)", 1, max(settings.steps, settings.t0))
    y, so_far = log_axis("Gain (γ)", min(gain(steps)[-1], 0.01), 1.5), np.minimum(steps, now)
    chart = Chart("How fast do the weights still move?", x, y, legend=False)
    chart.line(steps, gain(steps), "Still to come", NEUTRAL, width=1.5)
    chart.line(so_far, gain(so_far), "Gain", _INK)
    # Below the schedule at first, since the pilot's last round counts too.
    chart.points([now], [frame.gain], "Now", _INK, 12)
    chart.rule("x", settings.t0, "t₀", low=True)
    return chart


def weights_chart(frame: ChainFrame) -> Chart:
    weights = np.exp(np.maximum(frame.log_weights, -690))  # about 1e-300, so that none is 0
    y = log_axis("Weight, exp θ", np.nanmin([*weights, 0.01]) / 2, 1)
    x = axis("Bin (the last is the tail)", 0, len(weights) + 1)
    chart = Chart("How rare has each bin proved?", x, y, legend=False)
    chart.line(np.arange(1, len(weights) + 1), weights, "Weight", _INK)
    return chart


def reach_chart(frames: list[ChainFrame], index: int, plain: tuple[Ints, Floats]) -> Chart:
    """Draw the largest statistic so far, as in Yu et al.'s Figure 1."""
    steps, stairs = [max(frame.steps, 1) for frame in frames], {"shape": "hv"}
    largest = np.array([frame.largest for frame in frames])
    largest, tail = np.where(np.isfinite(largest), largest, np.nan), float(frames[-1].edges[-1])
    x = log_axis("Steps, or plain draws", 1, max(steps[-1], 10, *plain[0]))
    chart = Chart("Who gets to the tail?", x, axis("Largest statistic so far"))
    chart.line(steps, largest, "Still to come", faded(NEUTRAL, 0.3), line=stairs, showlegend=False)
    chart.line(up_to(steps, index), up_to(largest, index), "SAMC", _INK, line=stairs)
    chart.line(*plain, "Plain resampling", _PLAIN_INK, line=stairs)
    if np.isfinite(tail):
        chart.rule("y", tail, "the tail begins", low=True)
    return chart
