"""The methods are listed here by name. A new method is one module and one line here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pvaldash.registry import Registry

if TYPE_CHECKING:
    from pvaldash.allocators.base import Allocator

METHODS: Registry[type["Allocator"]] = Registry(
    "--method",
    {
        "uniform": "allocators.uniform:Uniform",
        "besag": "allocators.besag:Besag",
        "shortcut": "allocators.shortcut:Shortcut",
        "interval": "allocators.interval:Interval",
        "plink": "allocators.plink:Plink",
        "jensen": "allocators.jensen:Jensen",
        "buap": "allocators.buap:Buap",
        "prediction": "allocators.prediction:Predict",
        "samc": "allocators.samc:Samc",
        "tilted": "allocators.tilted:Tilted",
        "optimal": "allocators.optimal:Optimal",
        "batched": "allocators.batched:Batched",
        "anytime": "allocators.anytime:Anytime",
        "amt": "allocators.amt:Amt",
        "quickmmctest": "allocators.quickmmctest:QuickMmcTest",
        "exact": "allocators.exact:Exact",
        "reference": "allocators.reference:ReferenceRun",
        "auto": "allocators.auto:Auto",
    },
)


def make_method(name: str, settings: Mapping[str, Any] | None = None) -> "Allocator":
    return METHODS.choose(name).build(settings or {}, name)
