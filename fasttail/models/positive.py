"""Mixtures for positive data, such as "lognormal-gpd" for losses, which may be cut off below."""

from dataclasses import replace

from ..distributions.families import GPD
from ..samples.sample import Sample
from ..search.space import Units
from ..util.arrays import finite_number
from .base import positive_units, refuse_values_up_to
from .mixture import MixtureModel
from .options import Options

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

    def _cut_at(self, lower: float, sample: Sample, options: Options) -> Options:
        """A GPD from zero has a shape below its scale at the cut, over the cut. So that it can
        have any, its origin moves up: to the cut if it is alone, and otherwise near enough.
        """
        origin, members = options.fixed.get("loc", 0.0), self.structure.members
        held = any(name.endswith(("loc", "scale")) for name in options.fixed)
        if members[-1].family is GPD and not held:
            room = 2 * (sample.quantiles([0.5])[0] - lower)
            origin = lower if len(members) == 1 else max(lower - room, 0.0) if room else 0.0
        return replace(options, fixed={**options.fixed, "loc": origin}, lower=lower)

    def variants(self, sample: Sample, options: Options) -> list[tuple[Options, float]]:
        origin, (start, _) = options.fixed.get("loc", 0.0), sample.lowest_interval()
        uncut = replace(options, fixed={**options.fixed, "loc": origin})
        if options.lower is None or finite_number(options.lower, "lower") <= origin:
            refuse_values_up_to(origin, sample, self.name)
            if options.lower is not None or start <= origin or sample.below or _thins_out(sample):
                return [(replace(uncut, lower=None), 0.0)]
            cut = replace(self._cut_at(start, sample, options), estimated={"lower": start})
            return [(uncut, 0.0), (cut, _EVIDENCE_OF_A_CUT)]
        sample.refuse_below(lower := float(options.lower))
        return [(self._cut_at(lower, sample, options), 0.0)]

    def units(self, sample: Sample, options: Options) -> Units:
        return positive_units(sample, options.fixed["loc"])
