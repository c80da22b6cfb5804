"""Fuzzing every route: the JSON and management APIs, the pages and SCIM, while webhooks are checked."""

import gc
import resource
import time
import traceback

from tests.fuzzing.runs import REQUESTS, SEED, SHARES

# The fuzzers take turns, and the webhooks are checked, once in this many requests.
REQUESTS_PER_TURN = 1_000
REQUESTS_PER_PROGRESS_LINE = 10_000


def take_turn(fuzzer, count, tally):
    """Send `count` requests. If the fuzzer itself fails, that is a finding, and a long run goes on."""
    end = tally.requests + count
    for tries_left in reversed(range(10)):
        try:
            return fuzzer.send_some(end - tally.requests)
        except Exception as error:
            if not tries_left:
                raise
            tally.findings.setdefault(f"The fuzzer raised {type(error).__name__}", traceback.format_exc())
    return None


def send_until_each_route_succeeds(fuzzer):
    """Give more requests to a route whose share of the run was too small for one to be accepted."""
    for _ in range(10):
        for name in fuzzer.unreached():
            fuzzer.send_to(name)


def test_no_generated_request_gets_a_bad_reply(run, capsys):
    def say(line):
        with capsys.disabled():
            print(line, flush=True)

    def say_progress():
        seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        say(f"{tally.requests:,} requests, {len(tally.findings)} findings, {seconds:.0f} CPU s, RSS {peak:,}")

    tally, started = run.tally, time.process_time()
    fuzzers = {getattr(run, name): share for name, share in SHARES.items()}
    say(f"\nFUZZ_SEED={SEED}")

    try:
        while tally.requests < REQUESTS:
            for fuzzer, share in fuzzers.items():
                take_turn(fuzzer, REQUESTS_PER_TURN * share // 100, tally)
            run.webhooks.check()
            # Drop the access log, which pytest would keep in memory.
            capsys.readouterr()
            if tally.requests == REQUESTS_PER_TURN:
                # What the first turn has built and compiled lasts, so the collector need not walk it again.
                gc.collect()
                gc.freeze()
            if tally.requests % REQUESTS_PER_PROGRESS_LINE == 0:
                say_progress()
        for fuzzer in fuzzers:
            send_until_each_route_succeeds(fuzzer)
        run.webhooks.check()
    finally:
        # A long run's findings are shown even if it is interrupted, or if setting up a request fails.
        say_progress()
        say("\n".join(tally.summary()))
        say(f"webhooks: {run.webhooks.types.total():,} events of {len(run.webhooks.types)} types")
        for what, example in tally.findings.items():
            say(f"\n{what}\n{example}")

    assert list(tally.findings) == []
    assert [name for fuzzer in fuzzers for name in fuzzer.unreached()] == []
    assert {"GET /auth/verify", "POST /auth/api-keys", "POST /admin/users"} <= set(run.api.operations)
    assert [
        surface for surface, sent in tally.sent.items() if tally.signed_out[surface] > sent.total() / 20
    ] == []
