"""An asset's [bearing] and [zones] tables."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wearline.vibration import FaultOrders
from wearline.vibration.zones import STANDARDS, Boundaries, Standard, Zones
from wearline_drivers.settings import Settings, key_error

Order = Annotated[float, Field(gt=0, le=1000)]


class OrderSettings(Settings):
    """Fault frequencies in multiples of the shaft speed, as in a maker's catalogue."""

    outer_race: Order
    inner_race: Order
    rolling_element: Order
    """The rolling element's fault frequency, which is twice its spin frequency."""
    cage: Order


class BearingSettings(Settings):
    """The bearing, so that its faults can be named. Give either the geometry or the orders."""

    elements: int | None = None
    element_diameter: float | None = None
    """The diameter of a ball or roller, in the same unit as the pitch diameter."""
    pitch_diameter: float | None = None
    contact_angle_deg: float = 0.0
    orders: OrderSettings | None = None
    speed_ratio: float = Field(1.0, gt=0)
    """This shaft's speed over the asset's `speed`, where a gear lies between them."""

    @model_validator(mode="after")
    def _gives_orders(self) -> Self:
        self.fault_orders()
        return self

    def fault_orders(self) -> FaultOrders:
        """The fault frequencies per turn, as given or from the geometry. Raises ValueError."""
        if self.orders and self.elements:
            raise key_error("orders", "give either the geometry or the orders, not both")
        if self.orders:
            return FaultOrders(**self.orders.model_dump())
        if self.elements is None or self.element_diameter is None or self.pitch_diameter is None:
            raise ValueError("give elements, element_diameter and pitch_diameter, or else orders")
        return FaultOrders.from_geometry(
            self.elements, self.element_diameter, self.pitch_diameter, self.contact_angle_deg
        )


class ZoneSettings(Settings):
    """Absolute limits on velocity: a standard's, or your own."""

    standard: Standard | None = None
    warning_mm_s: float | None = Field(None, gt=0)
    """The RMS velocity at which zone C begins, and a warning is raised."""
    alarm_mm_s: float | None = Field(None, gt=0)
    """The RMS velocity at which zone D begins, and an alarm is raised."""

    @model_validator(mode="after")
    def _gives_zones(self) -> Self:
        self.zones()
        return self

    def zones(self) -> Zones:
        """The zone boundaries, from the standard or as given. Raises ValueError."""
        if self.standard and not (self.warning_mm_s or self.alarm_mm_s):
            return STANDARDS[self.standard]
        if self.standard or not (
            self.warning_mm_s and self.alarm_mm_s and self.warning_mm_s < self.alarm_mm_s
        ):
            raise ValueError("give either standard, or warning_mm_s and a greater alarm_mm_s")
        return Zones(Boundaries(None, self.warning_mm_s, self.alarm_mm_s))
