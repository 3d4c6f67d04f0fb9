"""A replacement policy's results in plain words."""

from collections.abc import Iterator

from wearline.health.words import hours
from wearline.studies.policy import Costs, PolicyResult

WORTHWHILE_SAVING = 0.05  # Less than this is within what a short history can tell.


def describe(
    trials: int, costs: Costs, given: PolicyResult, best: PolicyResult, reliability: float
) -> Iterator[str]:
    """The given policy beside the cheapest, as lines for a person."""
    yield (
        f"Costs taken: part {costs.part:,.6g}, planned downtime {costs.planned_downtime:,.6g}, "
        f"failure {costs.failure:,.6g}, interest {costs.interest:.1%}"
    )
    yield f"\nReplacing at HI 1 with margin {given.margin:g}, in {trials:,} trials:"
    yield f"  {given.failed_before_replacement:.1%} of parts fail first"
    if given.rul_at_end_h is not None:
        yield f"    and then still show an RUL of {hours(given.rul_at_end_h)} on average"
    if given.safety_margin_h is not None:
        yield f"  the others give up {hours(given.safety_margin_h)} of life on average"
        yield (
            f"    which costs {given.cost_of_money:,.1f} in interest "
            f"(median {given.median_cost_of_money:,.1f})"
        )
    yield (
        f"  a part costs {given.cost_per_part:,.1f}: a net benefit of "
        f"{given.net_benefit:,.1f} over running to failure"
    )
    yield "\nCost per running year, counting the extra parts:"
    yield f"  {given.run_to_failure_cost_per_year:12,.1f}  running to failure"
    yield f"  {given.cost_per_year:12,.1f}  with margin {given.margin:g}"
    yield (
        f"  {best.cost_per_year:12,.1f}  with margin {best.margin:g}, the cheapest: "
        f"{best.failed_before_replacement:.1%} fail first"
    )
    if best.cost_per_year > (1 - WORTHWHILE_SAVING) * given.run_to_failure_cost_per_year:
        yield "\nAt these costs, replacing by age saves little. Measure the part's condition."
    yield "\nFor the cheapest, put under [assets.NAME.life]:"
    yield f"reliability = {reliability:g}\nmargin = {best.margin}"
