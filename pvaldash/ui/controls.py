"""The controls of thresholds, methods and scenarios are derived from their declared settings."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from streamlit.delta_generator import DeltaGenerator

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS, PAPERS_METHODS
from pvaldash.errors import InputError
from pvaldash.settings import Setting, Settings, ladder
from pvaldash.text import probability
from pvaldash.threshold import DEFAULT_P0, LOWEST_THRESHOLD, USUAL_RATE, Threshold
from pvaldash.ui import display, state, widgets

Kind = TypeVar("Kind", bound=Settings)

P0_STOPS = ladder(1e-8, 0.2)  # from below genome-wide significance to a loose screen
RATE_STOPS = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)  # the customary FDRs and FWERs
RULE_TITLES = {"p0": "Fixed p₀", "fdr": "FDR", "fwer": "FWER"}
_RATES = {
    "fdr": (
        "False discovery rate (Q)",
        "Benjamini–Hochberg sets the threshold, so that this share of the calls is false.",
    ),
    "fwer": (
        "Family-wise error rate (A)",
        "The chance of any false call. The threshold is this divided by the number of tests; a run "
        "with max(T) is called by its adjusted p-values.",
    ),
}
_FIRST_FOLD = "jensen"  # whose settings start open, if it is chosen
LIVE_METHODS = {name: kind.title for name, kind in METHODS.items() if not kind.needs_data}
MOST_SEED = 10**9  # a number box needs some bound, which a browser must hold exactly


def threshold_controls(any_value: bool = False) -> Threshold:
    """Draw the rule and its slider. `any_value` admits a saved run's, beyond the slider's ends."""
    allowed = (LOWEST_THRESHOLD, 1 - 1e-9) if any_value else ()
    rule = widgets.tabs("Call tests by", "rule", RULE_TITLES, width="stretch")
    if rule == "p0":
        return Threshold(p0_slider("p0", DEFAULT_P0, P0_STOPS, allowed=allowed))
    return Threshold.of(rule, rate_slider(rule, rule, USUAL_RATE, RATE_STOPS, allowed=allowed))


def next_thresholds(threshold: Threshold) -> list[Threshold]:
    """Return the thresholds that one step of the slider leads to."""
    stops = P0_STOPS if threshold.keyword == "p0" else RATE_STOPS
    above = [stop for stop in stops if stop > threshold.value]
    below = [stop for stop in stops if stop < threshold.value]
    return [Threshold.of(threshold.keyword, stop) for stop in (*above[:1], *below[-1:])]


def set_threshold(threshold: Threshold) -> None:
    state.put("rule", threshold.keyword, "p0")
    default = DEFAULT_P0 if threshold.keyword == "p0" else USUAL_RATE
    state.put(threshold.keyword, threshold.value, default)


def p0_slider(
    key: str, default: float, stops: Sequence[float], help: str = "", **more: Any
) -> float:
    help = help or "A test is called significant when its p-value is at most this."
    return widgets.slider("Threshold (p₀)", key, default, stops, help, probability, **more)


def rate_slider(rule: str, key: str, default: float, stops: Sequence[float], **more: Any) -> float:
    label, help = _RATES[rule]
    return widgets.slider(label, key, default, stops, help, lambda q: f"{100 * q:g}%", **more)


def seed_control(key: str = "seed", help: str = "Another seed gives other random numbers.") -> int:
    return widgets.whole_number("Seed", key, 1, 0, MOST_SEED, help)


def setting_control(prefix: str, setting: Setting, default: Any = None, **more: Any) -> Any:
    """Draw one setting's control, and return its value. `more` goes to a slider."""
    key, default = f"{prefix}.{setting.name}", setting.default if default is None else default
    if setting.choices:
        options = {name: name for name in setting.choices}
        short = len("".join(options)) < 20
        return widgets.choice(setting.label, key, default, options, setting.help, buttons=short)

    def show(value: float) -> str:
        return (not value and setting.zero) or widgets.number_label(value)

    if prefix in METHODS and setting.name in METHODS[prefix].tuned_names():
        more["allowed"] = setting.bounds  # a budget can take it past the slider's ends
    return widgets.slider(setting.label, key, default, setting.slider, setting.help, show, **more)


def settings_controls(
    kind: type[Kind], prefix: str, owner: str, defaults: Mapping[str, Any], live: bool = True
) -> Kind | None:
    """Draw the controls and build the settings. If they clash, show why and return None."""
    try:
        return kind.build(settings_values(kind, prefix, defaults, live), owner)
    except InputError as error:
        display.error(error)
        return None


def settings_values(
    kind: type[Settings], prefix: str, defaults: Mapping[str, Any], live: bool = True,
    on_move: Mapping[str, Callable[[Any], None]] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Draw a control for each setting, with the rare ones folded away, and return the values."""
    offered = [one for one in kind.declared().values() if not (live and one.needs_data)]

    def draw(one: Setting) -> Any:
        moved = (on_move or {}).get(one.name)
        return setting_control(prefix, one, defaults.get(one.name), on_move=moved)

    values = {one.name: draw(one) for one in offered if not one.rare}
    if rare := [one for one in offered if one.rare]:
        with widgets.fold("More settings", f"more {prefix}", type="compact"):
            values |= {one.name: draw(one) for one in rare}
    return values


def method_controls(name: str, *, live: bool = True) -> Allocator | None:
    """Draw a method's controls, with the defaults for simulation if `live`, else the engine's."""
    kind = METHODS[name]
    return settings_controls(kind, name, kind.title, kind.live_defaults if live else {}, live)


def method_choice(default: Sequence[str]) -> list[str]:
    """Offer the papers' methods, and the others in a fold. Return the chosen names."""
    names = widgets.chosen_names("methods", default, LIVE_METHODS)

    def pills(label: str, of_papers: bool, **more: Any) -> None:
        titles = {n: one for n, one in LIVE_METHODS.items() if (n in PAPERS_METHODS) == of_papers}
        help = "\n\n".join(f"**{title}**: {METHODS[n].summary}" for n, title in titles.items())
        widgets.several(label, "methods", default, names, titles, help=help, **more)

    pills("Methods", True)
    opened = not set(names) <= set(PAPERS_METHODS)
    with widgets.fold("More methods", "more methods", opened, type="compact"):
        pills("Other rules and rivals", False, part=" more")
    return names


def method_folds(names: Sequence[str]) -> dict[str, DeltaGenerator | None]:
    """Return a fold for each method, as `widgets.within` takes it. The first starts open."""
    ordered = sorted(names, key=lambda name: name != _FIRST_FOLD)
    return {
        name: widgets.expander(METHODS[name].title, f"fold {name}", name == ordered[0])
        for name in ordered
    }
