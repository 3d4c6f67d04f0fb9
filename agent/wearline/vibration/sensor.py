"""Detects clipping and faults of the measuring chain, and tells them from the machine's own."""

import numpy as np

from wearline.vibration.results import SensorFault
from wearline.vibration.waveform import Waveform, drift_shapes

LEAST_RAIL_G = 1.9  # Accelerometers span 2 g or more, and gravity explains only 1 g.
RAIL_SHARE = 0.98  # Of full scale. An amplifier saturates a little short of it.
STUCK_SHARE = 0.6  # Of the samples. Vibration that clips spends under half its time on one rail.
SWING_BLOCK_S = 1 / 40
SWING_SHARE = 0.9  # Of the power. The blocks' means keep this much only of what is below 7 Hz.
LEAST_SWING_G = 0.3  # RMS. At 5 Hz that is 90 mm/s, eight times what ruins a machine.
LEAST_SLOW_SWING_G = 1.0  # A slow machine's own motion lies in that band, so more is asked.
LEAST_CLIPPED = 5  # Samples. Fewer share the greatest value by chance.
PILE_UP = 3  # A quantised tone's top step holds up to 2.4 times the samples of the next.
SAME_VALUE = 1e-5  # Of the waveform's size: rounding.
FLAT_BLOCKS = 8  # Less than one of these, at the end of a capture, lowers a level by under 7 %.
LIVELY_VALUES = 16  # A stopped machine's signal has fewer, and may well rest on one of them.
FEW_STEPS = 0.25  # A step this large, of the waveform's size, is a stopped machine's.


def sensor_fault(wave: Waveform, full_scale_g: float | None, slow: bool) -> SensorFault | None:
    """Name the sensor's fault, if the waveform shows one.

    A stopped machine's few steps, a tone, an offset and a straight drift are no faults.
    """
    rail_g = RAIL_SHARE * full_scale_g if full_scale_g else LEAST_RAIL_G
    if not wave.variance:
        return "stuck" if abs(wave.mean_g) >= min(rail_g, LEAST_RAIL_G) else "flat"
    if (full_scale_g and abs(wave.mean_g) >= rail_g) or _mostly_on_rail(wave, rail_g):
        return "stuck"
    if _swings(wave, LEAST_SLOW_SWING_G if slow else LEAST_SWING_G):
        return "loose_cable"
    return "flat" if _is_partly_flat(wave) else None


def _is_partly_flat(wave: Waveform) -> bool:
    """Whether a lively signal stands quite still for an eighth of it: padding, or a dropout."""
    block = wave.values.size // FLAT_BLOCKS
    if block < LIVELY_VALUES:
        return False
    blocks = wave.values[-FLAT_BLOCKS * block :].reshape(FLAT_BLOCKS, block)
    alike = blocks[blocks[:, 0] == blocks[:, -1]]
    is_flat = bool(alike.size) and bool((alike == alike[:, :1]).all(axis=1).any())
    return is_flat and np.unique(wave.values).size > LIVELY_VALUES


def _mostly_on_rail(wave: Waveform, rail_g: float) -> bool:
    upper = wave.mean_g > 0
    edge_g = wave.high_g if upper else -wave.low_g
    if edge_g < rail_g or wave.unit_g < (1 - RAIL_SHARE) * edge_g:
        return False
    edge = wave.values.max() if upper else wave.values.min()
    return bool(np.count_nonzero(wave.values == edge) > STUCK_SHARE * wave.values.size)


def _swings(wave: Waveform, least_g: float) -> bool:
    """Whether, a straight drift aside, a large slow motion is nearly all there is."""
    count, block = wave.values.size, round(SWING_BLOCK_S * wave.sample_rate_hz)
    if wave.variance**0.5 * wave.unit_g < least_g or not 2 <= block <= count // 3:
        return False
    level = wave.values - wave.drift[0] * drift_shapes(count)[0]
    blocks = level[: count // block * block].reshape(-1, block)
    means = blocks @ np.full(block, 1 / block, np.float32)
    swing = float(means @ means) / means.size
    return bool(
        swing**0.5 * wave.unit_g >= least_g and swing * count > SWING_SHARE * float(level @ level)
    )


def is_clipped(wave: Waveform, full_scale_g: float | None) -> bool:
    """Whether the waveform reaches full scale, or piles up at a limit earlier in the chain."""
    if full_scale_g and max(wave.high_g, -wave.low_g) >= RAIL_SHARE * full_scale_g:
        return True
    for sign, edge_g in ((1, wave.high_g), (-1, wave.low_g)):
        inside = (edge_g - wave.mean_g) / wave.unit_g - sign * SAME_VALUE
        on_edge = wave.values > inside if sign > 0 else wave.values < inside
        count = np.count_nonzero(on_edge)
        if LEAST_CLIPPED <= count < on_edge.size:
            rest = sign * wave.values[~on_edge]
            step = rest.max()
            beside = np.count_nonzero(rest > step - SAME_VALUE)
            if count > PILE_UP * beside and sign * inside - step < FEW_STEPS:
                return True
    return False
