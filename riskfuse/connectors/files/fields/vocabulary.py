"""What the schemas do not say: other words for their names, and which text is not free."""

from typing import Final

# Keys are squashed. A field's own name always wins over these.
FIELD_ALIASES: Final = {
    **dict.fromkeys(("timestamp", "time", "datetime", "eventtime"), "ts"),
    **dict.fromkeys(("quantity", "size", "contracts"), "qty"),
    **dict.fromkeys(("symbol", "instrument"), "series"),
    "orderid": "id",
    "memberid": "member",
    "marketid": "market",
    "customerid": "customer",
    "groupid": "group",
    "parentid": "parent",
    "optionclass": "class",
    "timeinforce": "tif",
    "px": "price",
    "offer": "ask",
    "offersize": "ask_size",
}

TYPE_NAMES: Final = ("type", "recordtype", "eventtype")

# The digits are those of FIX's tag 54, which exports often keep.
SYMBOL_ALIASES: Final = {
    **dict.fromkeys(("b", "1", "bid", "bought", "bot", "bto", "btc"), "buy"),
    **dict.fromkeys(("buytoopen", "buytoclose", "buytocover"), "buy"),
    **dict.fromkeys(("s", "2", "5", "ask", "offer", "sold", "sld", "sto", "stc"), "sell"),
    **dict.fromkeys(("selltoopen", "selltoclose", "sellshort", "shortsell", "ss"), "sell"),
    "goodtillcancel": "gtc",
    "gtd": "timed",
    "immediateorcancel": "ioc",
    "fillorkill": "fok",
    "customer": "priority_customer",
    "professionalcustomer": "professional",
    "mm": "market_maker",
    "bd": "broker_dealer",
}
ALL_OR_NONE: Final = ("aon", "allornone")

TRUTH: Final = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", "0.0"), False),
}

SPREADSHEET_ERRORS: Final = frozenset(("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!"))

# Columns that people add for themselves. On a control, any other unknown field is refused.
REMARKS: Final = ("id", "remark", "remarks", "comment", "comments", "notes", "description")

# Text fields whose letter case means nothing. For a map, `name.key` stands for its keys.
SYMBOL_FIELDS: Final = (
    *("series", "class", "classes", "preferred_classes", "roots", "roots.key"),
    *("legging_limits.key", "allocations.key", "ticks.key"),
)
KEYWORD_FIELDS: Final = (
    *("book", "percentage_method", "role", "what", "clock", "professional_review"),
    *("allocation", "allocations", "weights.key", "price_buffers.key"),
)
TIME_OF_DAY_FIELDS: Final = ("order_rate_starts", "session_opens", "session_closes")

# Whole numbers that may be written with their sign.
UNIT_SIGNS: Final = {
    **dict.fromkeys(("warn_at", "weights", "continuous_percent"), "%"),
    **dict.fromkeys(("max_order_notional", "max_daily_notional"), "$"),
}

# Lists whose items hold no spaces, so that spaces may part them in a cell.
SPACED_LISTS: Final = ("classes", "preferred_classes", "warn_at", "ratios")
