"""What a survey's lines get wrong: each one's level, steps in that, and errors that wander along them."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, cast

from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import (
    Setting,
)
from bayesgeo.sources.parts import (
    Term,
    kernel_term,
)
from bayesgeo.sources.source import SmallScales, Source
from bayesgeo.sources.survey.line_levels import Levels, Lines, NewLine
from bayesgeo.sources.survey.wander import Scatter, TooShallow, Wander


@dataclass(frozen=True, eq=False)
class LineErrors(Source):
    """The errors of a survey whose sites are its lines, as ``Data.along_lines`` makes them.

    Each line has a level. A tie line, which runs across the others, also drifts. Faults of navigation and
    height wander along every line, and scatter from datum to datum, more in some places than in others.
    The readings cannot tell those from sources that are too shallow for the model, so a map's error bars
    count what wanders. A step in the level between two lines is fitted, and named in a warning.
    ``Fit.offsets`` lists the levels.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.scale``.
    scale, tie_scale
        The typical error in a line's level, and in a tie line's, in nT. Each line has a factor of its own,
        so a few may be far off. By default within a decade of 2 and of 10 nT.
    wander
        The rms of what wanders along every line in a typical place. By default within a decade of 0.5 nT.
    """

    _: KW_ONLY
    scale: Setting = None
    tie_scale: Setting = None
    wander: Setting = None

    kind: ClassVar[str] = "line-errors"

    def _bind(self, context: Context) -> Term:
        lines = Lines(self.name, context)
        term = kernel_term(self.name, Levels(self.name, self.scale, self.tie_scale, lines, context))
        term.variances.append(NewLine(self.name))
        return term

    def _bind_remainder(self, term: Term, context: Context, others: SmallScales) -> list[Term]:
        wander = Wander(f"{self.name}_along", self.wander, cast(Levels, term.space).lines, context)
        along = kernel_term(wander.name, wander)
        along.variances += [Scatter(wander), TooShallow(wander)]
        return [along]
