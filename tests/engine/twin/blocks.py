"""Blocks: raising them, the kill switch, and lifting them. A block is kept as its command."""

from riskfuse.schemas.decisions import Block, CancelAll, PullQuotes, Unblock


def standing(member, what, group, market):
    """The block on a program, where there is one. A kill speaks first."""
    blocks = [it for it in member.blocks if it.what == what and covers(it, group, market)]
    return min(blocks, key=lambda block: not block.all_markets, default=None)


def covers(block, group, market):
    return block.all_markets or (block.group == group and market in block.markets)


def stop_orders(member, trip, cancel_all):
    block = Block(what="orders", **trip)
    programs = member.programs["orders"]
    if block.group is None and not block.all_markets:
        block.except_groups = [
            group
            for group in programs.groups()
            if all(programs.has_own_program(group, market) for market in block.markets)
        ] or None
    member.blocks.append(member.announce(block))
    if cancel_all:
        shared = ("group", "except_groups", "markets", "all_markets", "reason")
        member.say(CancelAll(trip=block.id, **{name: getattr(block, name) for name in shared}))


def stop_quotes(member, trip):
    trip.pop("group", None)
    member.blocks.append(member.announce(Block(what="quotes", **trip)))
    pull = member.announce(PullQuotes(**trip))
    for book in member.books.values():
        if pull.all_markets or book.market in pull.markets:
            book.pull(member, pull)


def kill(member):
    killed = [block.what for block in member.blocks if block.all_markets]
    trip = {"reason": "kill", "markets": sorted(member.markets) or ["ISE"], "all_markets": True}
    if "orders" not in killed:
        stop_orders(member, trip, cancel_all=True)
    if "quotes" not in killed:
        stop_quotes(member, trip)


def reenable(member, control):
    for block in sorted(member.blocks, key=lambda it: (it.what, not it.all_markets)):
        if (
            control.what in (None, block.what)
            and (block.what == "quotes" or control.group in (None, block.group))
            and control.market in (None, *block.markets)
            and is_approved(member, block, control)
        ):
            member.blocks.remove(block)
            for program in member.programs[block.what].programs:
                if any(covers(block, program.group, market) for market in program.markets):
                    for window in program.windows.values():
                        window.empty()
            shared = ("what", "group", "markets", "all_markets")
            member.say(Unblock(trip=block.id, **{name: getattr(block, name) for name in shared}))


def is_approved(member, block, control):
    if not member.rules["two_person_reenable"]:
        return True
    people = member.approvals.setdefault(block.id, set())
    people.add(control.by.strip().lower())
    if len(people) < 2:
        fields = {"reason": "reenable_pending", "severity": "info", "rule": block.reason}
        member.say(member.alert_about(block, **fields))
    return len(people) == 2
