"""What every source is: a specification, which becomes a term once it has met the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from bayesgeo.errors import InputError
from bayesgeo.sources.context import Context
from bayesgeo.sources.parts import Term


class SmallScales(NamedTuple):
    """What else in a model may hold the small scales that a source leaves out.

    Attributes
    ----------
    offsets
        The sites' offsets, if it has any.
    noise_levels
        The noise's sd at the lowest data, if every datum's noise is inferred.
    constant_degree
        The highest of any constant, internal, global basis.
    """

    offsets: Term | None
    noise_levels: list[str]
    constant_degree: int


@dataclass(frozen=True, eq=False)
class Source:
    """A Gaussian prior on one part of the field. ``kind`` is its name in model and fit files."""

    name: str

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type["Source"]]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in vars(cls):
            Source.kinds[cls.kind] = cls

    def __post_init__(self) -> None:
        usable = isinstance(self.name, str) and self.name.strip() and min(self.name) >= " "
        if not usable or set(self.name) & set("./:") or self.name in ("noise", "mean"):
            raise InputError(
                f"{self.name!r} cannot name a source. Use text without '.', '/' or ':', other "
                "than 'noise' and 'mean'."
            )

    def _bind(self, context: Context) -> Term:
        """The term for these data. Every source defines this; only ``bind`` calls it."""
        raise NotImplementedError

    @property
    def _least_noise_factor(self) -> float:
        """For a source that can pass for noise: the least factor on stated errors to infer."""
        return 0.0

    def _bind_remainder(self, term: Term, context: Context, others: SmallScales) -> list[Term]:
        """Count what that term leaves out: among its variances, or as the terms returned."""
        return []


def bind(source: Source, context: Context) -> Term:
    return source._bind(context)


def least_noise_factor(sources: Sequence[Source]) -> float:
    return max((source._least_noise_factor for source in sources), default=0.0)


def bind_remainder(source: Source, term: Term, context: Context, others: SmallScales) -> list[Term]:
    return source._bind_remainder(term, context, others)
