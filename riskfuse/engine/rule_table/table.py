"""The table of rules, from which the rest of riskfuse learns of settings and reasons.

It is built by importing every module of `engine/rules`, so there is no list of rules to keep.
"""

import importlib
import pkgutil
from functools import cache
from typing import Final

from riskfuse.engine.rule_table.rule import Reason, Rule, Setting
from riskfuse.schemas.catalog import RECORD_CLASSES, schema_of
from riskfuse.schemas.controls import ENVELOPE

_RULES_PACKAGE: Final = "riskfuse.engine.rules"


@cache
def all_rules() -> list[Rule]:
    folders = importlib.import_module(_RULES_PACKAGE).__path__
    names = [found.name for found in pkgutil.walk_packages(folders, f"{_RULES_PACKAGE}.")]
    modules = [importlib.import_module(name) for name in names]
    return [module.RULE for module in modules if hasattr(module, "RULE")]


@cache
def all_reasons() -> dict[str, Reason]:
    """Every reason that the engine gives, by its code."""
    return {reason.code: reason for rule in all_rules() for reason in rule.reasons}


@cache
def settings_of(control_type: str) -> dict[str, Setting]:
    """The settings of a type of control, such as `limits`, by field and in its schema's order."""
    control = RECORD_CLASSES[control_type]
    declared = [
        setting
        for rule in all_rules()
        for setting in rule.settings
        if issubclass(control, setting.control)
    ]
    names = [field["name"] for field in schema_of(control_type)["fields"]]
    fields = [name for name in names if name not in ENVELOPE]
    declared_fields = [setting.field for setting in declared]
    for field in fields + declared_fields:
        # A field that no rule declares would be accepted, and then protect nobody.
        if field not in fields or declared_fields.count(field) != 1:
            fault = "must be in the schema, and be declared by exactly one rule"
            raise RuntimeError(f"{control_type}.{field} {fault}")
    return {name: declared[declared_fields.index(name)] for name in fields}
