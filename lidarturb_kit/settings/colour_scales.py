"""The ends of a report's colour scales, which are fixed so that days can be compared."""

from typing import Self

from pydantic import Field, model_validator

from lidarturb_kit.settings.section import Section

Ends = tuple[float, float]


class ColourSettings(Section):
    epsilon: Ends = Field((1e-5, 1e-1), description="Ends of the colour scale, in m2 s-3")
    tke: Ends = Field((0.03, 3.0), description="The same, in m2 s-2")
    ww: Ends = Field((0.01, 2.0), description="The same, in m2 s-2")
    ti: Ends = Field((0.0, 0.4), description="The same, as a fraction")
    ustar: Ends = Field((0.0, 1.0), description="The same, in m s-1")
    wind_speed: Ends = Field((0.0, 20.0), description="The same, in m s-1")
    backscatter: Ends = Field((1e-7, 1e-4), description="The same, in m-1 sr-1")
    snr: Ends = Field((-30.0, 5.0), description="The same, in dB")

    def ends(self, name: str) -> Ends | None:
        """A corrected value shares the scale of the published one."""
        return dict(self).get(name.removesuffix("_corrected"))

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        for name, (low, high) in self:
            if low >= high:
                raise ValueError(f"give the lower end of {name} first, then a higher one")
            if low <= 0 and name in ("epsilon", "backscatter"):
                raise ValueError(f"the scale of {name} is logarithmic; start it above zero")
        return self
