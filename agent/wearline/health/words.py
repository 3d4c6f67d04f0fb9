"""Figures in the words of a technician."""

from wearline.prognostics import Quantiles


def hours(value_h: float) -> str:
    """21,400 h; 3.5 h; 12 min."""
    if abs(value_h) >= 10:
        return f"{value_h:,.0f} h"
    return f"{value_h:.1f} h" if abs(value_h) >= 1 or not value_h else f"{value_h * 60:.0f} min"


def time_left(left_h: Quantiles) -> str:
    """The median, and the range if there is one."""
    low, middle, high = (
        hours(float(f"{value:.2g}")) for value in (left_h.p10, left_h.p50, left_h.p90)
    )
    return f"about {middle}" + ("" if low == high else f" ({low} to {high})")
