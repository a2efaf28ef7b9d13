"""A market maker that has appointments may quote only in the classes that they name."""

from typing import ClassVar

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rule_table.bounds import each, name, one_of
from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.controls import Appointments


class AppointedClasses(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("control", "classes")

    def __init__(self) -> None:
        self.control: Appointments | None = None
        self.classes: KeyedTable[str, bool] = KeyedTable()

    def change(self, control: Appointments | None) -> None:
        self.control = control
        self.classes.clear()
        for option_class in [] if control is None else control.classes or []:
            self.classes[option_class] = True

    def includes(self, option_class: str) -> bool:
        return self.control is None or option_class in self.classes


NOT_APPOINTED = Reason("not_appointed", rejection="the member is not appointed in the class")

RULE = Rule(
    Setting(Appointments, "role", one_of("primary", "competitive"), required=True),
    Setting(Appointments, "classes", each(name), required=True),
    Setting(Appointments, "preferred_classes", each(name)),
    NOT_APPOINTED,
)
