"""What a rule declares: its settings, and the reasons that its decisions give.

Each file in `engine/rules` that has a rule ends with `RULE = Rule(...)`.
"""

from typing import Any, Generic, TypeVar

from riskfuse.engine.rule_table.bounds import Bounds, ControlRefused, RulebookValues, anything
from riskfuse.engine.rule_table.loosening import Loosening, any_change, no_change
from riskfuse.schemas.catalog import attribute_of
from riskfuse.schemas.controls import Control, Rulebook

T = TypeVar("T")


class Setting:
    """One field of a control, or of several controls.

    - `bounds` says what it may hold, and `required` that it may not be absent.
    - `fallback` is the rulebook's setting that applies where it is absent.
    - `loosened_by` says which way is tighter. A member may only tighten its own settings.
    """

    def __init__(
        self,
        control: type[Control] | tuple[type[Control], ...],
        field: str,
        bounds: Bounds = anything,
        *,
        required: bool = False,
        fallback: "Setting | None" = None,
        loosened_by: Loosening = any_change,
    ) -> None:
        self.control = control
        self.field = field
        self.attribute = attribute_of(field)
        self.bounds = bounds
        self.required = required
        self.fallback = fallback
        self.loosened_by = loosened_by
        # Only the setting of a limit has one.
        self.reason: Reason | None = None

    def check(self, control: Control, rulebook: RulebookValues) -> None:
        """Raises `ControlRefused` if the control's value is missing or out of bounds."""
        value = getattr(control, self.attribute)
        if value is not None:
            self.bounds(self.field, value, rulebook)
        elif self.required:
            raise ControlRefused(self.field, "is missing")

    def value_in(self, control: Control | None, rulebook: RulebookValues) -> Any:
        """The value that applies under that control, or None if there is none."""
        value = getattr(control, self.attribute, None)
        if value is None and self.fallback is not None:
            return rulebook[self.fallback.field]
        return value


class RulebookSetting(Setting, Generic[T]):
    """One field of the rulebook. `ActiveRulebook.get` gives its present value."""

    def __init__(
        self,
        field: str,
        default: T,
        bounds: Bounds = anything,
        *,
        loosened_by: Loosening = no_change,
    ) -> None:
        super().__init__(Rulebook, field, bounds, loosened_by=loosened_by)
        self.default = default


class Reason:
    """A reason code, and the words that go with it.

    - `unit` follows a limit's figure in messages: `order(s)` gives "1 order" and "2 orders".
    - `rejection` ends the sentence "... is rejected: ".
    - `hold` describes a class whose quotes are rejected until the control `remedy` is sent.
    - `advice` ends the alert of a gap in protection, and says what to do.
    - `decided_by` lists the rulebook's settings that `explain` shows for this reason.
    """

    def __init__(
        self,
        code: str,
        *,
        unit: str = "",
        rejection: str = "",
        hold: str = "",
        remedy: str = "",
        advice: str = "",
        is_critical: bool = False,
        decided_by: tuple[Setting, ...] = (),
    ) -> None:
        self.code = code
        self.unit = unit
        self.rejection = rejection
        self.hold = hold
        self.remedy = remedy
        self.advice = advice
        self.is_critical = is_critical
        self.decided_by = decided_by


class Rule:
    """The settings and reasons of one rule. The reason of a limit comes with its setting."""

    def __init__(self, *declared: Setting | Reason) -> None:
        self.settings = [it for it in declared if isinstance(it, Setting)]
        self.reasons = [it for it in declared if isinstance(it, Reason)]
        self.reasons += [it.reason for it in self.settings if it.reason is not None]
