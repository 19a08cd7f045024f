"""Writes settings.md from the declarations. Run it after changing a setting; a test checks."""

from collections import Counter
from pathlib import Path

from pvaldash.allocators.registry import METHODS
from pvaldash.settings import Setting, Settings
from pvaldash.sources.registry import SCENARIOS

INTRODUCTION = """# Settings

Change one with `--set NAME=VALUE`, `settings={...}`, or `METHOD.NAME=VALUE` in a page's address.
Each stands here at its default. `python docs/write_settings.py` writes this page from the code.
"""


def meaning(setting: Setting) -> str:
    choices = f" Give {setting.limits}." if setting.choices else ""
    return f"{setting.label}. {setting.help}{choices}"


def sections(kinds: dict[str, type[Settings]]) -> str:
    """List each kind's settings under its heading. A meaning that several share is given once."""
    every = [one for kind in kinds.values() for one in kind.declared().values()]
    uses = Counter((one.name, one.help) for one in every)
    shared = [key for key, count in uses.items() if count > 1]
    lines = [f"- `{name}`: {help}" for name, help in shared]
    for heading, kind in kinds.items():
        settings = kind.declared().values()
        usual = [f"`{one.name}={one.default}`" for one in settings if uses[one.name, one.help] > 1]
        lines += ["", f"{heading} {', '.join(usual)}".strip(), ""]
        lines += [
            f"- `{one.name}={one.default}`: {meaning(one)}"
            for one in settings
            if uses[one.name, one.help] == 1
        ]
    return "\n".join(lines).replace("\n\n\n", "\n\n").strip()


def page() -> str:
    methods: dict[str, type[Settings]] = {
        f"**[{name}](methods/{name}.md)**": kind
        for name, kind in METHODS.items()
        if kind.declared()
    }
    scenarios: dict[str, type[Settings]] = {
        f"**{name}**: {kind.__doc__}": kind for name, kind in SCENARIOS.items()
    }
    parts = ["## Methods", "Several share these:", sections(methods)]
    parts += ["## Scenarios", "Several share these:", sections(scenarios)]
    return "\n\n".join([INTRODUCTION.strip(), *parts]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")
