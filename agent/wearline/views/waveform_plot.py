"""One waveform and its spectra: of acceleration, velocity, orders and the envelope."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wearline.vibration.curves import PlotValues, envelope_curve, spectrum_curve
from wearline.views.figures import ALARM, LINE, MUTED, WARNING, new_figure, save
from wearline.views.waveform_report import WaveformStudy, in_hertz, in_words, verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HARMONICS_MARKED = 3
_MARKS = {
    "outer_race": (ALARM, "--"),
    "inner_race": ("#009e73", "-."),
    "rolling_element": (WARNING, ":"),
    "cage": ("#cc79a7", (0, (6, 2))),
}
# A spectrum's deepest dips say nothing, and would squash the rest.
_DECADES_SHOWN = 5
_LABEL_WIDTH = 0.07  # Of the panel. A weaker line this near a labelled one gets only its dot.


def plot_waveform(study: WaveformStudy, title: str, path: Path) -> None:
    """Draw the waveform and its spectra to a file.

    With a sensor fault only the waveform is drawn.
    """
    samples_g, rate_hz = study.recording.samples_g, study.recording.sample_rate_hz
    sound = not study.analysis.vibration.sensor_fault
    envelope = None
    if sound:
        envelope = envelope_curve(
            samples_g, rate_hz, study.speed_rpm, study.orders, course=study.analysis.course
        )
    velocity, orders = study.velocity_spectrum, study.order_spectrum
    rows = 1 + sound + sum(each is not None for each in (velocity, orders, envelope))
    with new_figure(10, 0.6 + 2.4 * rows) as figure:
        figure.suptitle(f"{title}\n{verdict(study)}")
        panels = figure.subplots(rows, squeeze=False)[:, 0]
        panels[0].plot(np.arange(len(samples_g)) / rate_hz, samples_g, color=LINE, linewidth=0.4)
        panels[0].set(xlabel="Time (s)", ylabel="Acceleration (g)")
        panels[0].set_xlim(0, len(samples_g) / rate_hz)
        if sound:
            _draw_spectrum(panels[1], study)
        if velocity:
            _draw_lines(panels[2], velocity, study.velocity_lines, "{:.4g} Hz")
            panels[2].set(xlabel="Frequency (Hz)", ylabel="Velocity (mm/s RMS)")
        if orders:
            axes = panels[3 if velocity else 2]
            _draw_lines(axes, orders, study.order_lines, "{:.2f}×")
            axes.set(xlabel="Order (times the shaft's speed)", ylabel="Order spectrum (g RMS)")
        if envelope is not None:
            hertz, amplitude_g, band_hz = envelope
            panels[1].axvspan(*band_hz, color=MUTED, alpha=0.12, label="band of the envelope")
            panels[1].legend(loc="upper right")
            panels[-1].plot(hertz, amplitude_g, color=LINE, linewidth=0.9)
            panels[-1].set(xlabel="Frequency (Hz)", ylabel="Envelope (g)")
            panels[-1].set(xlim=(0, hertz[-1]), ylim=(0, None))
            if study.fault_hz:
                _mark_faults(panels[-1], study, float(hertz[-1]))
        save(figure, path)


def _draw_spectrum(axes: "Axes", study: WaveformStudy) -> None:
    hertz, amplitude_g = spectrum_curve(study.recording.samples_g, study.recording.sample_rate_hz)
    floor_g = amplitude_g.max() / 10**_DECADES_SHOWN
    axes.semilogy(hertz, np.maximum(amplitude_g, floor_g), color=LINE, linewidth=0.4)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.set(xlabel="Frequency (Hz)", ylabel="Spectrum (g)", xlim=(0, hertz[-1]))


def _draw_lines(
    axes: "Axes", curve: tuple[PlotValues, PlotValues], lines: list[tuple[float, float]], label: str
) -> None:
    places, levels = curve
    axes.plot(places, levels, color=LINE, linewidth=0.7)
    labelled: list[float] = []
    for place, level in lines:
        axes.plot(place, level, ".", color=MUTED)
        if all(abs(place - other) > _LABEL_WIDTH * places[-1] for other in labelled):
            labelled.append(place)
            axes.annotate(
                label.format(place), (place, level), (3, 3), textcoords="offset points", fontsize=8
            )
    top = max([levels.max(), *(level for _, level in lines)])
    axes.set(xlim=(0, places[-1]), ylim=(0, 1.2 * top or None))


def _mark_faults(axes: "Axes", study: WaveformStudy, top_hz: float) -> None:
    named = study.analysis.diagnosis and study.analysis.diagnosis.fault
    for fault, fault_hz in study.fault_hz.items():
        colour, dashes = _MARKS[fault]
        for harmonic in range(1, _HARMONICS_MARKED + 1):
            axes.axvline(
                harmonic * fault_hz,
                color=colour,
                linestyle=dashes,
                linewidth=1.8 if fault == named else 0.9,
                zorder=1,
                label=f"{in_words(fault)}, {in_hertz(fault_hz)}" if harmonic == 1 else None,
            )
    top_hz = min(top_hz, (_HARMONICS_MARKED + 0.3) * max(study.fault_hz.values()))
    axes.set_xlim(0, top_hz)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(_MARKS))
