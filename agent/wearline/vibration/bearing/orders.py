"""Where a rolling bearing's faults show, in multiples of the shaft speed."""

import math
from dataclasses import asdict, dataclass
from typing import Literal

Fault = Literal["outer_race", "inner_race", "rolling_element", "cage"]
FAULTS: tuple[Fault, ...] = ("outer_race", "inner_race", "rolling_element", "cage")


@dataclass(frozen=True, slots=True)
class FaultOrders:
    """A bearing's fault frequencies, as impacts per turn of the shaft.

    The outer ring is taken to stand still.

    Args:
        outer_race: The rate at which elements pass a point of the outer race (BPFO).
        inner_race: The rate at which elements pass a point of the inner race (BPFI).
        rolling_element: Twice the element's spin frequency (2 × BSF), since a flaw strikes both
            rings in each turn.
        cage: The rate at which the cage turns (FTF).
    """

    outer_race: float
    inner_race: float
    rolling_element: float
    cage: float

    @classmethod
    def from_geometry(
        cls,
        elements: int,
        element_diameter: float,
        pitch_diameter: float,
        contact_angle_deg: float = 0.0,
    ) -> "FaultOrders":
        """Work out the fault orders from a bearing's dimensions.

        Args:
            elements: The number of rolling elements in one row, from 3 to 500.
            element_diameter: The diameter of an element, in any unit.
            pitch_diameter: The diameter of the circle through their centres, in the same unit.
            contact_angle_deg: The contact angle, from 0 for a purely radial bearing to 90.

        Raises:
            ValueError: No bearing is so made.
        """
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
    """The frequency at which each fault would show. Empty without the bearing and the speed."""
    if not (orders and speed_rpm):
        return {}
    return {fault: order * speed_rpm / 60 for fault, order in asdict(orders).items()}
