"""Where a rolling bearing's faults show, in multiples of the shaft speed."""

import math
from dataclasses import asdict, dataclass
from typing import Literal

Fault = Literal["outer_race", "inner_race", "rolling_element", "cage"]
FAULTS: tuple[Fault, ...] = ("outer_race", "inner_race", "rolling_element", "cage")


@dataclass(frozen=True, slots=True)
class FaultOrders:
    """Impacts per turn of the shaft, with the outer ring standing still."""

    outer_race: float
    inner_race: float
    rolling_element: float
    """Twice the element's spin frequency, since a flaw strikes both rings in each turn."""
    cage: float

    @classmethod
    def from_geometry(
        cls,
        elements: int,
        element_diameter: float,
        pitch_diameter: float,
        contact_angle_deg: float = 0.0,
    ) -> "FaultOrders":
        """The diameters are in any one unit. Raises ValueError if no bearing is so made."""
        if not (
            3 <= elements <= 500
            and 0 < element_diameter < pitch_diameter < math.inf
            and 0 <= contact_angle_deg <= 90
        ):
            raise ValueError(
                "a bearing has 3 to 500 elements, smaller than its pitch diameter, "
                "and a contact angle of 0 to 90 degrees"
            )
        ratio = element_diameter / pitch_diameter * math.cos(math.radians(contact_angle_deg))
        cage = (1 - ratio) / 2
        return cls(
            elements * cage,
            elements * (1 - cage),
            pitch_diameter / element_diameter * (1 - ratio**2),
            cage,
        )


def fault_frequencies_hz(orders: FaultOrders | None, speed_rpm: float | None) -> dict[str, float]:
    """Where each fault would show; empty without the bearing and the speed."""
    if not (orders and speed_rpm):
        return {}
    return {fault: order * speed_rpm / 60 for fault, order in asdict(orders).items()}
