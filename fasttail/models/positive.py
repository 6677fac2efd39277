"""Mixtures for positive data, such as "lognormal-gpd" for losses, which may be cut off below."""

from dataclasses import replace

from ..arrays import finite_number
from ..fitting.design import Settings
from ..fitting.sample import Sample
from ..fitting.units import Units
from .common import positive_units, refuse_values_up_to
from .mixture import MixtureModel

# Cutting an uncut sample at its minimum gains an exponentially distributed log-likelihood with
# mean one, so this much mistakes about one sample in a thousand.
_EVIDENCE_OF_A_CUT = 7.0


def _thins_out(sample: Sample) -> bool:
    """Whether the lowest values are so sparse that a second fit, with a cut, is a waste of time."""
    if sample.weights.size or sample.values.size < 400:
        return False
    least, near, further = sample.values[[0, 20, 80]].tolist()
    return bool(near - least > 1.2 * (further - near))


class PositiveMixtureModel(MixtureModel):
    accepts = MixtureModel.accepts | {"lower"}

    def variants(self, sample: Sample, settings: Settings) -> list[tuple[Settings, float]]:
        origin, (least,) = settings.fixed.get("loc", 0.0), sample.quantiles([0.0])
        refuse_values_up_to(origin, sample, self.name)
        settings = replace(settings, fixed={**settings.fixed, "loc": origin})
        if settings.started or (settings.lower is None and _thins_out(sample)):
            return [(settings, 0.0)]
        if settings.lower is None:
            at_least = replace(settings, estimated={"lower": least}, lower=least)
            return [(settings, 0.0), (at_least, _EVIDENCE_OF_A_CUT)]
        lower = finite_number(settings.lower, "lower")
        if least < lower:
            raise ValueError(f"lower is {lower:g}, but the smallest value is {least:g}; lower it")
        return [(replace(settings, lower=lower if lower > origin else None), 0.0)]

    def units(self, sample: Sample, settings: Settings) -> Units:
        return positive_units(sample, settings.fixed["loc"])
