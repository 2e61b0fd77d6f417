"""Everything that stops a read, found at once by trying each answer on the file itself."""

from collections.abc import Callable
from dataclasses import dataclass, field

from bayesgeo.errors import InputError
from bayesgeo.formats.tables.remedies import NO_CHECK, Answer, Question, flags
from bayesgeo.formats.tables.titles.titles import interpret

_MOST_CORRECTIONS = 2
_BY_RECIPE = "Give one answer to each, as flags or in a recipe."


@dataclass(eq=False)
class Open:
    """A question, with the answers that read the file; ``assumed`` is the one that trials go on by."""

    question: InputError
    assumed: Answer = field(default_factory=dict)
    answers: list[Answer] = field(default_factory=list)


def assumed(questions: list[Open]) -> Answer:
    return {key: value for one in questions for key, value in one.assumed.items()}


@dataclass
class _Trials:
    read_with: Callable[[Answer], object]
    most: int
    stops: dict[str, InputError | None] = field(default_factory=dict)

    def stop_after(self, given: Answer) -> InputError | None:
        key = repr(sorted(given.items()))
        if key not in self.stops:
            if len(self.stops) >= self.most:
                return InputError("There may be further questions.")
            try:
                self.read_with(given)
                self.stops[key] = None
            except InputError as error:
                self.stops[key] = error.with_traceback(None)  # its frames hold the whole table
                error.__context__ = None
        return self.stops[key]

    def way_on(self, given: Answer, corrections: int = 0) -> list[Open] | None:
        """The questions that are left, if their answers lead to a table with its checks passed."""
        stop = self.stop_after(given)
        if stop is None:
            return []
        for answer in _choices(stop):
            corrects = given.keys() & answer.keys()
            gives_up = answer == NO_CHECK or any(answer[key] == "ignore" for key in corrects)
            if gives_up or (corrects and corrections == _MOST_CORRECTIONS):
                continue
            rest = self.way_on(given | answer, corrections + bool(corrects))
            if rest is not None:
                return _with_corrections(Open(stop, answer), rest)
        return None

    def questions_from(self, stop: InputError, given: Answer) -> list[Open]:
        """This one and those behind it, even if the last has no answer."""
        if questions := self.way_on(given):
            return questions
        # A stop that follows every use of a column is a fault of its own.
        uses = [
            answer
            for answer in _choices(stop)
            if answer != NO_CHECK and "ignore" not in answer.values()
            if not given.keys() & answer.keys()
        ]
        following = [self.stop_after(given | answer) for answer in uses]
        texts = {str(error) for error in following}
        is_guard = NO_CHECK in _choices(stop)  # its answers are wrong if another stop follows
        if len(texts) == 1 and following[0] and texts != {str(stop)} and not is_guard:
            return [Open(stop, uses[0]), *self.questions_from(following[0], given | uses[0])]
        return [Open(stop)]

    def completed(self, answer: Answer, others: Answer) -> Answer | None:
        """An answer with all that it makes necessary, if it then reads the file."""
        rest = self.way_on(others | answer)
        if rest is None or (rest and (answer == NO_CHECK or "--check" in assumed(rest))):
            return None
        return answer | assumed(rest)


def _with_corrections(first: Open, rest: list[Open]) -> list[Open]:
    """A guard that finds another unit for a column just named asks no question of its own."""
    corrections = [later for later in rest if later.assumed.keys() & first.assumed.keys()]
    first.assumed = assumed([first, *corrections])
    return [first, *(later for later in rest if later not in corrections)]


def _choices(stop: InputError) -> list[Answer]:
    if not isinstance(stop, Question):
        return []
    return [*stop.answers, stop.stand_in] if stop.stand_in else stop.answers


def _sense(answer: Answer) -> dict[str, object]:
    """The same for two answers that differ only in their words."""
    return {key: interpret(str(value)) or value for key, value in answer.items()}


def open_questions(
    first: InputError, read_with: Callable[[Answer], object], most: int
) -> list[Open]:
    """``read_with`` reads the file again, with answers added to the user's options; at most so often."""
    trials = _Trials(read_with, most, {"[]": first})
    questions = trials.questions_from(first, {})
    for one in questions:
        others = assumed([other for other in questions if other is not one])
        for answer in one.question.answers if isinstance(one.question, Question) else ():
            whole = trials.completed(answer, others)
            if whole and _sense(whole) not in map(_sense, one.answers):
                one.answers.append(whole)
    return questions


def _worded(one: Open) -> str:
    sentences = [str(one.question)]
    if choices := [flags(answer) for answer in one.answers if answer != NO_CHECK]:
        sentences.append(f"To settle it, give {', or '.join(choices)}.")
    elif isinstance(one.question, Question) and one.question.answers and not one.question.by_hand:
        sentences.append("Correct the file.")
    if NO_CHECK in one.answers:
        sentences.append("If the data are right as they are, give --no-check (check=False).")
    return " ".join(sentences)


def stop_for(name: str, questions: list[Open]) -> InputError:
    if len(questions) == 1:
        return InputError(_worded(questions[0]))
    listed = [
        f"{number}. {_worded(one).removeprefix(name).lstrip(',: ')}"
        for number, one in enumerate(questions, 1)
    ]
    return InputError(
        "\n".join([f"{name}: {len(questions)} questions are open.", *listed, _BY_RECIPE])
    )
