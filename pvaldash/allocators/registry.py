"""The methods are listed here by name. A new method is one module and one line here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pvaldash.registry import Registry

if TYPE_CHECKING:
    from pvaldash.allocators.base import Allocator

# Every list leads with the default and these, and keeps the rest a step away.
PAPERS_METHODS = ("uniform", "besag", "shortcut", "plink", "jensen", "buap", "samc")
# A page's address leaves defaults out, so changing these would change what old links show.
COMPARED_METHODS = ("uniform", "besag", "plink", "jensen", "buap", "samc")

METHODS: Registry[type["Allocator"]] = Registry(
    "--method",
    {
        "auto": "allocators.auto:Auto",
        "uniform": "allocators.uniform:Uniform",
        "besag": "allocators.besag:Besag",
        "shortcut": "allocators.shortcut:Shortcut",
        "plink": "allocators.plink:Plink",
        "jensen": "allocators.jensen:Jensen",
        "buap": "allocators.buap:Buap",
        "samc": "allocators.samc:Samc",
        "interval": "allocators.interval:Interval",
        "prediction": "allocators.prediction:Predict",
        "tilted": "allocators.tilted:Tilted",
        "optimal": "allocators.optimal:Optimal",
        "batched": "allocators.batched:Batched",
        "anytime": "allocators.anytime:Anytime",
        "amt": "allocators.amt:Amt",
        "quickmmctest": "allocators.quickmmctest:QuickMmcTest",
        "exact": "allocators.exact:Exact",
        "reference": "allocators.reference:ReferenceRun",
    },
)


def make_method(name: str, settings: Mapping[str, Any] | None = None) -> "Allocator":
    return METHODS.choose(name).build(settings or {}, name)
