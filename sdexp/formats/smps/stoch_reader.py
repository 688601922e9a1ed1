"""Read an SMPS stoch file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import Core, Target
from sdexp.formats.laws import SMPS_LAWS, scipy_law, smps_law
from sdexp.formats.lp_mps.mps_lines import Cards
from sdexp.formats.randomness import MODES, Randomness
from sdexp.formats.smps.joint_distributions import Joint, Linear, Normal, Outcomes
from sdexp.formats.text import Names, limit, located, number, shown, to_float, unknown, warn
from sdexp.model.distributions import Block, Discrete

_LAWS = {
    "INDEP": ("DISCRETE", *SMPS_LAWS),
    "BLOCKS": ("DISCRETE", "MVNORMAL", "LINTR"),
    "SCENARIOS": ("DISCRETE",),
}
_SYNONYMS = {"LOGNORMAL": "LOGNORM", "LINTRAN": "LINTR"}
_BOUNDS = {"UP": "upper", "LO": "lower", "FX": "fixed"}
_CODES = ("BL", "SC", "RV", "CV", "CR", *_BOUNDS)
_UNSUPPORTED = ("CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD", "NODES", "DISTRIB")
KEYWORDS = (*_LAWS, *_CODES, *_UNSUPPORTED)


def read_stoch(path: Path, core: Core, periods: Names) -> Randomness:
    return _Reader(Cards(path, core.fixed), core, periods).read()


def _probability(token: str) -> float:
    if (value := number(token)) < 0:
        raise InputError(f"the probability {token} is negative")
    return value


def _malformed(expected: str, fields: list[str]) -> InputError:
    return InputError(f"expected {expected}, but found {shown(' '.join(fields))}")


class _Reader:
    def __init__(self, cards: Cards, core: Core, periods: Names) -> None:
        self.cards, self.core, self.periods = cards, core, periods
        self.law = self.mode = ""
        self.sections = 0
        self.handler: Callable[[list[str]], None] | None = None
        self.joints: dict[object, Joint] = {}
        self.open: Joint | None = None  # the block or scenario tree that data lines now belong to
        self.scenarios = Names("parent scenario")
        self.targets: dict[tuple[str, str], Target] = {}
        self.gamma_reported = False

    def read(self) -> Randomness:
        with located(self.cards):
            for count, (fields, flush) in enumerate(self.cards):
                if not count and fields[0].upper() in ("STOCH", "NAME"):
                    continue
                if self.handler is None or self._is_header(fields, flush):
                    self._header(fields)
                else:
                    self.handler(fields)
        randomness = Randomness(self.core)
        for joint in self.joints.values():
            with located(joint.where):
                joint.apply(randomness)
        return randomness

    def _is_header(self, fields: list[str], flush: bool) -> bool:
        word = fields[0].upper()
        if word in _LAWS or word in _UNSUPPORTED:
            return not self._names_entry(fields)
        if not flush or word in _CODES or len(fields) > 3 or self._names_entry(fields):
            return False
        return all(to_float(field) is None for field in fields)

    def _names_entry(self, fields: list[str]) -> bool:
        """Whether the line starts with a column or vector and a row, whatever keyword these look like."""
        if len(fields) < 2 or fields[1] not in self.core.rows.index:
            return False
        return fields[0] in self.core.columns.index or self._vector(fields[0]) is not None

    def _code(self, fields: list[str]) -> str:
        word = fields[0].upper()
        return word if word in _CODES and not self._names_entry(fields) else ""

    def _header(self, fields: list[str]) -> None:
        section, *words = (_SYNONYMS.get(field.upper(), field.upper()) for field in fields)
        if section not in _LAWS:
            what = " (chance constraints)" if section in ("CHANCE", "ICC") else ""
            raise UnsupportedError(
                f"the section {shown(fields[0])}{what} is not supported; "
                "a stoch file has INDEP, BLOCKS and SCENARIOS, and ends with ENDATA"
            )
        self.mode = words.pop() if words and words[-1] in MODES else "REPLACE"
        self.law = " ".join(words) or "DISCRETE"
        if self.law not in _LAWS[section]:
            raise UnsupportedError(
                f"{section} {shown(self.law)} is not supported; it takes one of {', '.join(_LAWS[section])}, "
                f"and then, if wanted, one of {', '.join(MODES)}"
            )
        self.sections, self.open = self.sections + 1, None
        blocks = {"DISCRETE": self._block, "MVNORMAL": self._normal, "LINTR": self._linear}
        others = {"INDEP": self._independent, "SCENARIOS": self._scenario}
        self.handler = others.get(section) or blocks[self.law]

    def _vector(self, name: str) -> str | None:
        for section in ("RHS", "RANGES"):
            if name.casefold() == self.core.vectors.get(section, section).casefold():
                return section
        return {"RHS": "RHS", "RANGES": "RANGES", "RANGE": "RANGES"}.get(name.upper())

    def _target(self, name: str, row_name: str) -> Target:
        if (target := self.targets.get((name, row_name))) is not None:
            return target
        core, vector = self.core, self._vector(name)
        if name in core.columns.index and name in (core.vectors.get("RHS"), core.vectors.get("RANGES")):
            raise InputError(f"{name!r} names both a column and the {vector} vector; rename one in the core")
        if vector and name not in core.columns.index:
            target = Target("rhs" if vector == "RHS" else "range", core.rows.find(row_name))
        elif (column := core.columns.get(name)) is not None:
            target = Target("coefficient", core.rows.find(row_name), column)
        else:
            raise unknown("column or vector", name, [*core.columns.names, "RHS", *core.vectors.values()])
        self.targets[name, row_name] = target
        return target

    def _split(self, fields: list[str]) -> tuple[Target, list[str]]:
        """The target that a data line starts with, and the fields after it."""
        if len(fields) < 2:
            raise _malformed("a column, a row and a value", fields)
        if (code := self._code(fields)) not in _BOUNDS:
            return self._target(fields[0], fields[1]), fields[2:]
        # The bound vector's name may be left out.
        unnamed = len(fields) < 3 or (
            fields[1] != self.core.vectors.get("BOUNDS")
            and fields[1] in self.core.columns.index
            and to_float(fields[2]) is not None
        )
        at = 1 if unnamed else 2
        return Target(_BOUNDS[code], -1, self.core.columns.find(fields[at])), fields[at + 1 :]  # type: ignore[arg-type]

    def _values(self, fields: list[str]) -> Iterator[tuple[Target, float]]:
        target, rest = self._split(fields)
        if len(rest) != 1 and (len(rest) != 3 or target.row < 0):
            raise _malformed("a column and one or two pairs of row and value", fields)
        yield target, number(rest[0])
        if len(rest) == 3:
            yield self._target(fields[0], rest[1]), number(rest[2])

    def _two_numbers(self, rest: list[str], fields: list[str]) -> tuple[str, str]:
        """Two numbers, between which a period may stand. Its name is idle: the core says what is when."""
        if len(rest) < 2 or (len(rest) > 3 and self.periods.get(" ".join(rest[1:-1])) is None):
            raise _malformed("two numbers after the names, with at most a period between them", fields)
        return rest[0], rest[-1]

    def _named_law(self, law: str, first: str, second: str) -> Block:
        if law == "GAMMA" and not self.gamma_reported:
            self.gamma_reported = True
            warn(f"{self.cards}: GAMMA is read as scale, then shape; some programs take the other order")
        return smps_law(law, number(first), number(second))

    def _outcomes(self, key: object, label: Callable[[], str], mode: str) -> Outcomes:
        if key not in self.joints:
            self.joints[key] = Outcomes(self.core, label(), mode, str(self.cards))
        joint = self.joints[key]
        assert isinstance(joint, Outcomes)
        return joint

    def _independent(self, fields: list[str]) -> None:
        target, rest = self._split(fields)
        first, second = self._two_numbers(rest, fields)
        if self.law == "DISCRETE":
            joint = self._outcomes((self.sections, target), lambda: self.core.label(target), self.mode)
            joint.begin(_probability(second))
            joint.put(target, number(first))
            return
        linear = self.joints[self.cards.line] = Linear(self.core, self.mode, str(self.cards))
        linear.begin(self._named_law(self.law, first, second))
        linear.put(target, 1.0)

    def _block(self, fields: list[str]) -> None:
        if self._code(fields) == "BL":
            if len(fields) < 3:
                raise _malformed("BL, the block's name, its period and a probability", fields)
            self.open = self._outcomes((self.sections, fields[1]), lambda: f"block {fields[1]!r}", self.mode)
            self.open.begin(_probability(fields[-1]), parent=0 if self.open.probabilities else None)
            return
        if not isinstance(self.open, Outcomes):
            raise _malformed("a BL line to start the block", fields)
        for target, value in self._values(fields):
            self.open.put(target, value)

    def _scenario(self, fields: list[str]) -> None:
        if self._code(fields) == "SC":
            if len(fields) < 4:
                raise _malformed("SC, the scenario's name, its parent, a probability and a period", fields)
            name, parent = (field.strip("'\"") for field in fields[1:3])
            if name in self.scenarios.index:
                raise InputError(f"there are two scenarios named {name!r}")
            from_root = parent.upper() == "ROOT" and parent not in self.scenarios.index
            # All SCENARIOS sections make one tree, so their modes are resolved line by line.
            self.open = self._outcomes("scenarios", lambda: "the scenarios", "REPLACE")
            self.open.begin(_probability(fields[3]), None if from_root else self.scenarios.find(parent))
            self.scenarios.add(name)
            return
        if not isinstance(self.open, Outcomes):
            raise _malformed("an SC line to start the scenario", fields)
        for target, value in self._values(fields):
            if self.mode != "REPLACE":
                stored = self.core.get(target)
                value = stored + value if self.mode == "ADD" else stored * value
            self.open.put(target, value)

    def _normal(self, fields: list[str]) -> None:
        code = self._code(fields)
        if code == "BL":
            self.open = self.joints[self.cards.line] = Normal(self.mode, str(self.cards))
        elif not isinstance(self.open, Normal):
            raise _malformed("a BL line to start the block", fields)
        elif code in ("CV", "CR"):
            self.open.pairing = code
            if len(fields) > 1:
                self._normal(fields[1:])
        elif not self.open.pairing:
            target, rest = self._split(fields)
            if len(rest) not in (2, 3):
                raise _malformed("a column, a row, a mean, a short name if wanted, and a variance", fields)
            self.open.put(target, number(rest[0]), number(rest[-1]), rest[1] if len(rest) == 3 else "")
        elif len(fields) in (3, 5):
            for other, value in zip(fields[1::2], fields[2::2], strict=True):
                self.open.pair(fields[0], other, number(value))
        else:
            raise _malformed("two variables, by short name or position, and a value", fields)

    def _linear(self, fields: list[str]) -> None:
        code = self._code(fields)
        if code == "BL":
            self.open = self.joints[self.cards.line] = Linear(self.core, self.mode, str(self.cards))
        elif not isinstance(self.open, Linear):
            raise _malformed("a BL line to start the block", fields)
        elif code == "RV":
            self.open.begin(self._variable(fields))
        elif self.open.variables or self._split(fields)[1]:
            for target, value in self._values(fields):
                self.open.put(target, value)
        else:
            self.open.put(self._split(fields)[0], 0.0)

    def _variable(self, fields: list[str]) -> Block:
        law = _SYNONYMS.get(word := fields[2].upper(), word) if len(fields) > 2 else ""
        if law == "CONSTANT":
            return Discrete([number(fields[3]) if fields[3:] and to_float(fields[3]) is not None else 1.0])
        if law == "SCIPY" and len(fields) > 3:
            return scipy_law(fields[3], [limit(field) for field in fields[4:]])
        if law not in SMPS_LAWS:
            raise _malformed(f"RV, a name and one of {', '.join(SMPS_LAWS)}, CONSTANT or SCIPY", fields)
        return self._named_law(law, *self._two_numbers(fields[3:], fields))
