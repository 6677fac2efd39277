"""The components of a mixture model, and the names that their parameters go by."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..distributions.families import FAMILIES, Component
from ..distributions.layout import default_centre


@dataclass(frozen=True)
class Member:
    family: type[Component]
    #: "left", "left2", ... outwards, and the same on the right; empty for the centre.
    label: str
    #: -1 left of the centre, 0 for the centre, 1 right of it.
    side: int

    def key(self, parameter: str) -> str:
        return f"{self.label}_{parameter}" if self.label else parameter

    def build(self, values: Mapping[str, float]) -> Component:
        arguments = {"scale": values[self.key("scale")], "loc": values.get(self.key("loc"))}
        if self.family._shapes:
            arguments["shape"] = values[self.key("shape")]
        return self.family(**arguments)


@dataclass(frozen=True)
class Structure:
    members: tuple[Member, ...]
    centre: int

    @classmethod
    def parse(cls, name: str) -> "Structure":
        families = [FAMILIES[part] for part in name.split("-")]
        centre = default_centre([family._one_sided for family in families])
        members = []
        for i, family in enumerate(families):
            depth, side = abs(i - centre), (i > centre) - (i < centre)
            label = ("", "right", "left")[side] + (str(depth) if depth > 1 else "")
            members.append(Member(family, label, side))
        return cls(tuple(members), centre)

    @property
    def tails(self) -> tuple[Member, ...]:
        """The outer member of each zone, from left to right."""
        return tuple(member for member in self.members if member.side)
