"""Complex orders, spelt out from Rule 722(a) by trying every order of the legs, both ways round."""

import re
from collections import namedtuple
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations
from math import gcd, inf

Held = namedtuple("Held", "root expiry right strike size")


@cache
def instrument(symbol):
    """Root, expiry, C or P, and strike in $0.0001. A stock has only a root."""
    match = re.fullmatch(r"(\S+?) *(\d{6})([CP])(\d{8})", symbol)
    return (match[1], match[2], match[3], int(match[4]) * 10) if match else (symbol, "", "", 0)


def is_option(symbol):
    return instrument(symbol)[2] != ""


def class_of(symbol, rules):
    root = instrument(symbol)[0]
    return rules["roots"].get(root, root)


def class_of_strategy(legs, rules):
    """Where the legs disagree: that of the nearest and lowest option."""

    def place(leg):
        root, expiry, right, strike = instrument(leg.series)
        return not right, expiry, strike, right, root + expiry

    return class_of(min(legs, key=place).series, rules)


def mixed(legs, rules):
    return len({class_of(leg.series, rules) for leg in legs}) > 1


def held(legs):
    return [Held(*instrument(x.series), x.ratio if x.side == "buy" else -x.ratio) for x in legs]


def options(legs):
    """The option legs, in lowest terms."""
    found = [leg for leg in held(legs) if leg.right]
    divisor = gcd(*(leg.size for leg in found))
    return [leg._replace(size=leg.size // divisor) for leg in found]


def permitted(one, other, rules):
    ratio = Fraction(max(one, other), min(one, other))
    if rules["ratios"]:
        pairs = [sorted(map(int, text.split(":"))) for text in rules["ratios"]]
        return ratio in [Fraction(high, low) for low, high in pairs]
    return ratio <= rules["max_ratio"]


def totals(legs):
    """Calls and puts if it has both, and else contracts bought and sold."""
    parts = options(legs)
    calls, puts = (sum(abs(leg.size) for leg in parts if leg.right == right) for right in "CP")
    bought = sum(leg.size for leg in parts if leg.size > 0)
    return (calls, puts) if calls and puts else (bought, calls + puts - bought)


def fault(legs, rules):
    sizes = [abs(leg.size) for leg in options(legs)]
    if len(legs) > rules["max_legs"]:
        return "too_many_legs"
    by_totals = rules["ratios"] and all(totals(legs)) and permitted(*totals(legs), rules)
    if not by_totals and not all(permitted(*pair, rules) for pair in combinations(sizes, 2)):
        return "bad_ratio"
    if mixed(legs, rules):
        return "mixed_underlying"
    if len({instrument(leg.series) for leg in legs}) < len(legs):
        return "duplicate_leg"
    if rules["named_strategies_only"] and name(legs, rules) == "custom":
        return "unnamed_strategy"
    return None


def spells(legs, patterns, strikes, reversible=True):
    """Whether legs of one expiry can be put as a pattern, such as `+1C -2C +1C`."""
    if len({leg.expiry for leg in legs}) != 1 or len(legs) != len(patterns[0].split()):
        return False
    return any(
        " ".join(f"{way * leg.size:+}{leg.right}" for leg in row) in patterns
        and strikes(*(leg.strike for leg in row))
        for row in permutations(legs)
        for way in ((1, -1) if reversible else (1,))
    )


def figure(legs):
    """The names that the rule and traders share."""
    if spells(legs, ["+1C -1P +1P -1C"], lambda a, b, c, d: a == b != c == d):
        return "box"
    if spells(legs, ["+1C -2C +1C", "+1P -2P +1P"], lambda a, b, c: b - a == c - b > 0):
        return "butterfly"
    if spells(legs, ["+1P -1C"], lambda put, call: put < call, reversible=False):
        return "collar"
    if spells(legs, ["+1C +1P"], lambda call, put: call == put):
        return "straddle"
    if spells(legs, ["+1C +1P"], lambda call, put: call != put):
        return "strangle"
    return None


def is_stock_option(legs):
    """One stock leg, and an option leg that gains where the stock leg loses."""
    stocks = [leg for leg in held(legs) if not leg.right]
    bullish = [leg.size if leg.right == "C" else -leg.size for leg in options(legs)]
    return len(stocks) == 1 and any(size * stocks[0].size < 0 for size in bullish)


def is_hedged(legs):
    """Each opposing contract offsets 1 to 100 shares, and a synthetic stock exactly 100."""
    [stock] = [leg for leg in held(legs) if not leg.right]
    parts = [leg for leg in held(legs) if leg.right]
    if spells(options(legs), ["+1C -1P"], lambda call, put: call == put):
        return abs(stock.size) == 100 * abs(parts[0].size)
    bullish = [leg.size if leg.right == "C" else -leg.size for leg in parts]
    opposing = sum(abs(size) for size in bullish if size * stock.size < 0)
    return 1 <= Fraction(abs(stock.size), opposing) <= 100


def name(legs, rules):
    parts = options(legs)
    if mixed(legs, rules):
        return "custom"
    if len(parts) < len(legs):
        return "stock_option" if is_stock_option(legs) and is_hedged(legs) else "custom"
    if figure(parts):
        return figure(parts)
    one, other = totals(legs)
    if one == other:
        return "spread" if len({leg.right for leg in parts}) == 1 else "combination"
    return "ratio" if one and other and permitted(one, other, rules) else "custom"


def shape(legs, rules):
    parts = options(legs)
    if mixed(legs, rules) or (len(parts) < len(legs) and not is_stock_option(legs)):
        return "custom"
    if len(parts) < len(legs):
        return "covered" if len(parts) == 1 else "collar" if figure(parts) == "collar" else "custom"
    if figure(parts):
        return figure(parts)
    if spells(parts, ["+1C -1C -1C +1C", "+1P -1P -1P +1P"], lambda a, b, c, d: a < b < c < d):
        return "condor"
    if spells(parts, ["+1P -1P -1C +1C"], lambda a, b, c, d: a < b == c < d):
        return "iron_butterfly"
    if spells(parts, ["+1P -1P -1C +1C"], lambda a, b, c, d: a < b < c < d):
        return "iron_condor"
    if len(parts) != 2:
        return "custom"
    one, other = parts
    if one.right == other.right and (one.size * other.size > 0 or one[1:4] == other[1:4]):
        return "custom"
    if abs(one.size) != abs(other.size):
        return "ratio"
    if one.size == other.size:
        return "custom"
    if one.right != other.right:
        return "combo"
    if one.expiry == other.expiry:
        return "vertical"
    return "calendar" if one.strike == other.strike else "diagonal"


def broken_bounds(legs, price, rules):
    """A strategy is worth between the least and the most that it can pay at expiry."""
    kind = shape(legs, rules)
    if price is None or kind not in rules["price_buffers"]:
        return []
    if kind == "calendar":
        holds_the_later = max(held(legs), key=lambda leg: leg.expiry).size > 0
        payoffs = [0, inf if holds_the_later else -inf]
    else:
        payoffs = [0] + [payoff(legs, leg.strike) for leg in held(legs)]
    buffer = rules["price_buffers"][kind]
    least, most = min(payoffs) - buffer, max(payoffs) + buffer
    return [least] if price < least else [most] if price > most else []


def payoff(legs, stock_price):
    return sum(
        leg.size * max(0, (stock_price - leg.strike) * (1 if leg.right == "C" else -1))
        for leg in held(legs)
    )
