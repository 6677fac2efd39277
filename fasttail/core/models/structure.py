"""The components of a mixture model, and the names that their parameters go by."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from fasttail.core.distributions.families import FAMILIES, Component, traits_of
from fasttail.core.distributions.mixture_plan import default_centre

MAX_COMPONENTS = 11


def side_label(side: int, depth: int) -> str:
    return ("", "right", "left")[side] + (str(depth) if depth > 1 else "")


class Member(NamedTuple):
    family: type[Component]
    #: "left", "left2", ... outwards, and the same on the right; empty for the centre.
    label: str
    #: -1 left of the centre, 0 for the centre, 1 right of it.
    side: int
    #: Whether a tail's location is a parameter, rather than the centre's.
    own_loc: bool = False

    def key(self, parameter: str) -> str:
        return f"{self.label}_{parameter}" if self.label else parameter

    def build(self, values: Mapping[str, float]) -> Component:
        arguments = {"scale": values[self.key("scale")], "loc": values.get(self.key("loc"))}
        if traits_of(self.family).shapes:
            arguments["shape"] = values[self.key("shape")]
        return self.family(**arguments)


@dataclass(frozen=True)
class Structure:
    members: tuple[Member, ...]
    centre: int

    @classmethod
    def parse(cls, name: str) -> "Structure | None":
        """From a name such as "gpd-normal-gpd+loc"; None if it is not of that form."""
        parts = name.split("-")
        if not all(part.removesuffix("+loc") in FAMILIES for part in parts):
            return None
        if len(parts) > MAX_COMPONENTS:
            raise ValueError(f"a fitted mixture has at most {MAX_COMPONENTS} components")
        families = [FAMILIES[part.removesuffix("+loc")] for part in parts]
        centre = default_centre([traits_of(family).one_sided for family in families])
        members = []
        for i, family in enumerate(families):
            depth, side = abs(i - centre), (i > centre) - (i < centre)
            label = side_label(side, depth)
            members.append(Member(family, label, side, bool(side) and parts[i].endswith("+loc")))
        return cls(tuple(members), centre)

    @cached_property
    def tails(self) -> tuple[Member, ...]:
        """The outer member of each zone, from left to right."""
        return tuple(member for member in self.members if member.side)

    @property
    def positive(self) -> bool:
        """Whether the support starts at the centre's location."""
        return traits_of(self.members[self.centre].family).one_sided

    def anchored(self) -> "Structure":
        """The same, with every tail at the centre's location."""
        return replace(self, members=tuple(m._replace(own_loc=False) for m in self.members))
