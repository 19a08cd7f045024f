"""A command's help lists its flags by task, with the commonest first."""

from typing import Any

from typer.core import TyperCommand

from pvaldash.allocators.registry import METHODS, PAPERS_METHODS
from pvaldash.options import flag

GROUPS = {
    "What counts as significant (give one)": "p0 fdr fwer bonferroni",
    "Which tests": "tests scenario truth data samples",
    "What to spend": "permutations hours wrong_calls budget seconds_per_permutation cores",
    "How to spend it": "method set seed sweep replicates",
    "What to write": "out save title note",
    "What to compare": "labels label_column groups trait statistic alternative only",
    "What to adjust for": "covariates strata pairs subjects condition",
    "Prepare the values": "normalize log2 offset missing maf sex_chromosomes strict",
    "Test gene sets or regions": "sets combine match_column match_any_case min_size max_size",
    "If a file is misread": "tests_in kind id_column ignore keep sheet layer decimal encoding",
    "Big runs": "threads checkpoint scheduler part",
}
_HEADINGS = {flag(name): heading for heading, names in GROUPS.items() for name in names.split()}
_OTHER = "Other"


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", *GROUPS, _OTHER)}
        places = {name: place for place, name in enumerate(_HEADINGS)}
        for one in sorted(self.get_params(ctx), key=lambda one: places.get(one.opts[0], 0)):
            fallback = "Arguments" if one.param_type_name == "argument" else _OTHER
            if record := one.get_help_record(ctx):
                sections[_HEADINGS.get(one.opts[0], fallback)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
        if any("--method" in one.opts for one in self.params):
            with formatter.section("More methods, for comparisons and special needs"):
                rest = [name for name in METHODS if name not in ("auto", *PAPERS_METHODS)]
                formatter.write_text(f"{', '.join(rest)}.")
