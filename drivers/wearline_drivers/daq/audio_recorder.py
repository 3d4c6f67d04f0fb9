"""The child process that makes one audio capture. It loads nothing of Wearline, to start quickly.

It writes the true rate as a double and then frames of 32-bit integers; or it exits with status 1,
the last line of its standard error saying what the device did.
"""

import json
import math
import signal
import struct
import sys
from typing import Any

_CAUSES = {
    -9997: "does not offer that sample_rate_hz; see its data sheet",
    -9998: "does not offer that many channels; check each channel's index",
    -9985: "is held by another program, such as PipeWire or PulseAudio",
}


def _record(
    device: str, width: int, rate_hz: float, settle_s: float, duration_s: float, deadline_s: float
) -> None:
    if hasattr(signal, "alarm"):  # So that it ends even if it hangs and the agent has been killed.
        signal.alarm(math.ceil(deadline_s) + 1)
    try:
        import sounddevice
    except OSError as error:
        sys.exit(f"needs PortAudio; run: sudo apt install libportaudio2 ({error})")
    try:
        with sounddevice.RawInputStream(
            device=_find(sounddevice, device, width),
            channels=width,
            samplerate=rate_hz,
            dtype="int32",
            latency="high",
            dither_off=True,
        ) as stream:
            rate_hz = stream.samplerate
            if skipped := round(settle_s * rate_hz):
                stream.read(skipped)
            # On ALSA a read reports the overruns of the one before it, hence the single frames.
            stream.read(1)
            frames, overran = stream.read(max(1, round(duration_s * rate_hz)))
            overran |= stream.read(1)[1]
    except sounddevice.PortAudioError as error:
        code = error.args[1] if len(error.args) > 1 else 0
        sys.exit(f"{_CAUSES.get(code, 'failed, and may have been unplugged')} ({error})")
    if overran:
        sys.exit("lost samples in an overrun; lower sample_rate_hz or the gateway's load")
    sys.stdout.buffer.write(struct.pack("=d", rate_hz))
    sys.stdout.buffer.write(frames)


def _find(sounddevice: Any, device: str, width: int) -> int:
    try:
        found = sounddevice.query_devices(device, "input")
    except ValueError as error:
        names = [repr(d["name"]) for d in sounddevice.query_devices() if d["max_input_channels"]]
        cause = (
            "matches several; give more of its name"
            if str(error).startswith("Multiple")
            else "is not there: unplugged, held by another program, or this user is not in the "
            "group audio"
        )
        sys.exit(f"{cause}. Inputs: {', '.join(names) or 'none'}")
    if width > found["max_input_channels"]:
        sys.exit(f"has {found['max_input_channels']} channels; check each channel's index")
    return int(found["index"])


if __name__ == "__main__":
    _record(**json.loads(sys.argv[1]))
