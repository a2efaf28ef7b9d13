"""`status`, `limits`, `reenable` and `kill` through a console. test_workers has them on Kafka."""

from riskfuse.schemas.controls import Kill, Rulebook
from tests.support import cli
from tests.support.build import order, order_limit, quote_limits


def test_status_escapes_names_and_fails_when_a_shard_is_unknown(exchange):
    exchange.send(order_limit(0), order(), Kill(member="\x1b[2Jwipe"))
    exchange.send(*(Kill(member=f"FIRM-{number}") for number in range(60)))
    done = cli.run("status", "--url", exchange.client().url)
    assert (done.returncode, done.stdout.count("the kill switch was used")) == (0, 122)
    assert "1 order in 1 s, against a limit of 0" in done.stdout
    assert "\\x1b[2Jwipe" in done.stdout
    exchange.stop(1)
    done = cli.run("status", "BD1", env={"RISKFUSE_URL": exchange.client().url})
    assert done.returncode == 1
    assert "UNKNOWN" in done.stdout
    assert "Nobody" not in done.stdout


def test_what_limits_show_prints_can_be_edited_and_applied(exchange):
    exchange.send(order_limit(7), quote_limits())
    at = ["--url", exchange.client().url]
    edited = cli.run("limits", "show", *at).stdout.replace("max = 7,", "max = 5,")
    tried = cli.run("limits", "apply", "-", "--dry-run", *at, input=edited)
    assert tried.stdout.splitlines()[:2] == [
        "limits for BD1: changed",
        "  order_rate: 7 in 1 s -> 5 in 1 s",
    ]
    assert len(exchange.controls) == 2
    done = cli.run("limits", "apply", "-", "--json", *at, input=edited, env={"LOGNAME": "ops-desk"})
    assert cli.json_lines(done.stdout)[-1]["effect"] == "applied"
    assert order_limit(5, by="ops-desk", note="settings from standard input") in exchange.controls


def test_a_token_signs_the_action_and_limits_it(guarded, tokens):
    env = {"RISKFUSE_URL": guarded.client().url, "RISKFUSE_TOKEN": tokens["bd1-risk"]}
    killed = cli.run("kill", "BD1", "--by", "ops-desk", "--note", "runaway", env=env)
    assert "nothing has been seen of it" in killed.stdout
    assert "check the spelling" in killed.stderr
    lifted = cli.run("reenable", "BD1", "--note", "please", env=env)
    assert (lifted.returncode, lifted.stderr) == (
        2,
        "riskfuse: only an operator may send reenable\n",
    )
    assert guarded.controls == [Kill(member="BD1", by="bd1-risk", note="runaway")]


def test_status_ends_with_coverage_and_the_running_count_of_each_gap(exchange):
    exchange.send(order_limit(9), *(order(id="a", qty=qty) for qty in range(1, 5)))
    at = ["--url", exchange.client().url]
    coverage = cli.run("status", *at).stdout.partition("\nCoverage")[2]
    assert "BD1: last order 2016-10-03 13:30:00" in coverage
    assert "id_reused (3 times" in coverage
    row = cli.json_lines(cli.run("status", "BD1", "--json", *at).stdout)[-1]
    assert (row["type"], [gap["count"] for gap in row["gaps"]]) == ("coverage", [3])


def test_a_loosening_that_takes_two_people_is_not_said_to_have_taken_effect(exchange):
    exchange.send(Rulebook(two_person_reenable=True, two_person_loosening=True), order_limit(7))
    at = ["--url", exchange.client().url]
    edited = cli.run("limits", "show", "BD1", *at).stdout.replace("max = 7,", "max = 8,")

    def apply(by):
        said = cli.run("limits", "apply", "-", "--by", by, *at, input=edited).stdout
        return said.splitlines()[-1], "max = 8," in cli.run("limits", "show", "BD1", *at).stdout

    assert apply("a") == ("It is recorded, but what it loosens waits for a second person.", False)
    assert apply("b") == ("It has taken effect.", True)


def test_limits_are_set_scheduled_pruned_and_removed(exchange):
    exchange.send(order_limit(7, max_order_qty=3), order_limit(7, member="BD2"))
    at = ("--url", exchange.client().url)
    until = ("--until", "2016-10-03 16:00")
    raised = cli.run("limits", "set", "BD1", "order_rate.max=9", "max_order_qty=", *until, *at)
    assert raised.stdout.startswith("! loosens: limits for BD1: changed")
    assert "govern until 2016-10-03T20:00:00Z: order_rate 9 in 1 s" in raised.stdout
    shown = cli.run("limits", "show", "BD1", *at).stdout
    pruned = cli.run("limits", "apply", "-", "--prune", *at, input=shown)
    assert "1 changed" in pruned.stdout
    assert "2 unchanged" in pruned.stdout
    assert cli.run("limits", "show", *at).stdout.count("[[limits]]") == 2
    missed = cli.run("limits", "remove", "DB1", *at)
    assert missed.returncode == 2
    assert "Did you mean BD1?" in missed.stderr
    assert cli.run("limits", "remove", "BD1", *at).returncode == 0
    assert exchange.client().rows("settings") == []


def test_what_a_dry_run_showed_is_sent_only_while_it_holds(exchange):
    exchange.send(order_limit(7))
    words = ("limits", "set", "BD1", "order_rate.max=5", "--url", exchange.client().url)
    option = cli.run(*words, "--dry-run").stderr.split()[-2:]
    exchange.send(order_limit(2))
    stale = cli.run(*words, *option)
    assert stale.returncode == 2
    assert "has changed since the preview" in stale.stderr
    assert len(exchange.controls) == 2
