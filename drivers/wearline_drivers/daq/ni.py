"""IEPE accelerometers on National Instruments hardware, through nidaqmx."""

import contextlib
import threading
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearline_drivers.contracts import Capture, Daq
from wearline_drivers.daq.blocking import (
    STOP_CHECK_S,
    BlockingDaq,
    BlockingSettings,
    InputChannel,
    end_if_stopped,
    require_extra,
)
from wearline_drivers.errors import DeviceError
from wearline_drivers.settings import Duration, Name, key_error

INPUT_RANGE_MV = 5000.0  # That of the 9234, and within that of the other IEPE modules.
_CAUSES = {
    (-200220, -201003, -88705, -88708, -88709, -50405): (
        "is unplugged, has no power or goes by another name; nilsdev or NI MAX lists the names"
    ),
    (-50103,): "is reserved by another program, such as a test panel; close that",
    (-200170,): "has no such input; check each channel's index",
    (-200077,): "refuses a setting; check sample_rate_hz, range_g and excitation_ma",
    (-200279, -200361, -200010, -200019): (
        "lost samples in an overrun; lower sample_rate_hz, or give it a USB port of its own"
    ),
    (-200284,): "stopped sending samples; check its cable and power",
}
# A device on the plant network is not behind the web proxy, and the agent does its own back-off.
_GRPC_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]


class NiChannel(InputChannel):
    """An accelerometer or a tachometer on the input ai<index>."""

    sensitivity_mv_per_g: float | None = Field(None, gt=0)
    """The sensor's output in mV per g, from its calibration sheet. A tachometer has none."""
    range_g: float | None = Field(None, gt=0)
    """The largest acceleration expected. By default, what makes 5 V."""
    excitation_ma: float = Field(2.0, ge=0, le=20)
    """The IEPE current; 0 where something else powers the sensor."""
    unit: Literal["g"] = "g"
    """The unit after scaling. It is fixed, since NI-DAQmx is asked for g."""

    @model_validator(mode="after")
    def _is_calibrated(self) -> Self:
        if not (self.sensitivity_mv_per_g or self.pulses_per_turn):
            raise key_error("sensitivity_mv_per_g", "missing; see the sensor's calibration sheet")
        return self


class NiSettings(BlockingSettings):
    """An NI module or card with IEPE inputs."""

    device: str = Field(pattern=r"^[\w-]+$")
    """The device's name in NI-DAQmx, such as cDAQ1Mod1 or Dev1."""
    server: str | None = Field(None, pattern=r"^\S+:\d{1,5}$")
    """The host:port of an NI gRPC Device Server, if the device is on another computer."""
    sample_rate_hz: float = Field(25600.0, gt=0, le=1e6)
    """The sample rate to ask for. Captures carry the rate that the device really used."""
    settle: Duration = 5.0
    """How long to record and discard before each capture.

    The sensor's bias dies away in the AC coupling meanwhile.
    """
    channels: Mapping[Name, NiChannel] = Field(min_length=1)

    def open(self, bookmark: str | None = None) -> Daq:
        """Make a DAQ for the live agent, without touching the device yet."""
        require_extra("nidaqmx", "ni")
        if self.server:
            require_extra("grpc", "ni")
        return BlockingDaq(f"the NI device {self.device}", partial(_record, self), self.deadline_s)


def _record(settings: NiSettings, stop: threading.Event) -> Capture:
    import nidaqmx
    from nidaqmx import errors

    end_if_stopped(stop)  # The first import takes a while.
    try:
        with contextlib.ExitStack() as stack:
            options = None
            if settings.server:
                import grpc

                grpc_channel = stack.enter_context(
                    grpc.insecure_channel(settings.server, _GRPC_OPTIONS)
                )
                options = nidaqmx.GrpcSessionOptions(grpc_channel, "")
            task = nidaqmx.Task(grpc_options=options)
            try:
                return _acquire(task, settings, stop)
            finally:
                with contextlib.suppress(errors.Error):  # Or it would hide the first error.
                    task.close()
    except errors.DaqError as error:
        cause = next((c for codes, c in _CAUSES.items() if error.error_code in codes), "failed")
        raise DeviceError(
            f"the NI device {settings.device} {cause} ({' '.join(str(error).split())})"
        ) from None
    except errors.RpcError as error:
        raise DeviceError(
            f"the NI gRPC Device Server at {settings.server} does not serve NI-DAQmx; "
            f"check that it runs and listens on that address ({error.description})"
        ) from None
    except errors.Error as error:  # A missing driver is not a DaqError.
        raise DeviceError(
            f"NI's own driver cannot be used; install NI-DAQmx, or set server ({error})"
        ) from None


def _acquire(task: Any, settings: NiSettings, stop: threading.Event) -> Capture:
    from nidaqmx.constants import AcquisitionType
    from nidaqmx.stream_readers import AnalogMultiChannelReader

    channels = settings.channels
    inputs = {name: _add(task, settings.device, channel) for name, channel in channels.items()}
    clock = partial(task.timing.cfg_samp_clk_timing, sample_mode=AcquisitionType.FINITE)
    clock(settings.sample_rate_hz)
    rate_hz = float(task.timing.samp_clk_rate)
    skipped, kept = settings.counts(rate_hz)
    # A finite task's buffer holds all of it, so a busy gateway cannot cause an overrun there.
    clock(settings.sample_rate_hz, samps_per_chan=skipped + kept)
    full_scale_g = {name: inputs[name].ai_max * c.to_g for name, c in channels.items()}
    reader = AnalogMultiChannelReader(task.in_stream)
    samples = np.empty((len(channels), kept))
    step = max(1, round(2 * STOP_CHECK_S * rate_hz))
    task.start()
    for at in (*range(-skipped, 0, step), *range(0, kept, step)):
        end_if_stopped(stop)
        count = min(step, -at if at < 0 else kept - at)
        block = np.empty((len(channels), count))
        if reader.read_many_sample(block, count, timeout=settings.timeout) != count:
            raise DeviceError(f"the NI device {settings.device} sent too few samples")
        if at >= 0:
            samples[:, at : at + count] = block
    samples_g = {name: samples[i] * c.to_g for i, (name, c) in enumerate(channels.items())}
    return Capture(samples_g, rate_hz, full_scale_g)


def _add(task: Any, device: str, channel: NiChannel) -> Any:
    from nidaqmx.constants import ExcitationSource as Source

    if channel.pulses_per_turn or not channel.sensitivity_mv_per_g:
        range_v = INPUT_RANGE_MV / 1000
        return task.ai_channels.add_ai_voltage_chan(
            f"{device}/ai{channel.index}", min_val=-range_v, max_val=range_v
        )
    range_g = channel.range_g or INPUT_RANGE_MV / channel.sensitivity_mv_per_g
    return task.ai_channels.add_ai_accel_chan(
        f"{device}/ai{channel.index}",
        min_val=-range_g,
        max_val=range_g,
        sensitivity=channel.sensitivity_mv_per_g,
        current_excit_source=Source.INTERNAL if channel.excitation_ma else Source.NONE,
        current_excit_val=channel.excitation_ma / 1000,
    )
