"""The command that carries out a plan's PLINK rule in PLINK 1.9."""

from pathlib import Path

from pvaldash.allocators.plink import Plink
from pvaldash.options import shell_line
from pvaldash.planning.plan_file import Plan

_PLINK_CAP = 1_073_241_823
# Without --cell 0, PLINK does not test a table that has a count under five.
_TESTS = {"genotypic": "gen", "trend": "trend-only"}


def plink_command(method: Plink, plan: Plan) -> str:
    data, is_genotypes = plan.data, bool(plan.study and plan.study.kind == "genotypes")
    is_plain = not (data.trait or data.covariates or data.strata or data.pairs)
    test = _TESTS.get(plan.statistic or "genotypic") if is_genotypes and is_plain else None
    # PLINK refuses a cap that leaves no room for a check, and then the rule is a fixed number.
    adaptive = method.cap > method.minimum + 1
    values = method.minimum, method.cap, method.alpha, method.beta, method.interval, method.slope
    rule = ["--aperm", *(f"{value:.12g}" for value in values)] if adaptive else []
    mode = "perm" if adaptive else f"mperm={method.cap}"
    if not test:
        return f"{' '.join(rule) or mode}  # the rule alone: PLINK's --model has no such test"
    beds = [str(Path(name).with_suffix("")) for name in data.files if name.endswith(".bed")]
    words = ["plink1.9", "--bfile", beds[0] if len(beds) == 1 else "DATA"]
    words += ["--maf", f"{data.maf:g}"] if data.maf else []
    line = shell_line([*words, "--model", test, mode, "--cell", "0", *rule])
    if method.cap > _PLINK_CAP:
        line += f"  # PLINK itself allows at most {_PLINK_CAP:,} permutations"
    return line
