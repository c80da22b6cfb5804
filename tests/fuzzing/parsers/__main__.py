"""Fuzzes one target in this process, or replays one input: `python -m tests.fuzzing.parsers --help`."""

import argparse
import base64
import os
import signal
import sys
import time
import zlib
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from random import Random

import atheris
import time_machine

from tests.fuzzing.network import confined_to
from tests.fuzzing.parsers.targets import TARGETS

# CPU time, so that a busy machine fails no input.
MAX_SECONDS_AN_INPUT = 10
# By the clock, for a hang in C code, which Python's signal handler cannot interrupt.
MAX_SECONDS_STUCK = 300
MAX_MEGABYTES = 1024
MAX_INPUT_BYTES = 12_000
STRETCH_ONE_IN = 256
# The clock stands still, so that a saved input with an expiry time means the same on any day.
NOW = datetime(2030, 1, 1, tzinfo=UTC)
ROOT = Path(__file__).parents[3]


class TooSlow(BaseException):
    """Not an `Exception`, so that no parser can catch it and report a malformed input."""


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzzing.parsers")
    parser.add_argument("target", choices=TARGETS)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--folder", type=Path, help="fuzz, and keep the corpus and any failing input here")
    action.add_argument("--replay", type=base64.b64decode, metavar="BASE64", help="check this one input")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="stop after this much CPU time")
    parser.add_argument("--runs", type=int, default=sys.maxsize, help="stop after this many inputs")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    signal.signal(signal.SIGPROF, _raise_too_slow)
    with confined_to():
        target = _import_instrumented(options.target)
        application = import_module("tests.fuzzing.parsers.application")
        with application.app_context(), time_machine.travel(NOW, tick=False):
            if options.folder:
                _fuzz(target, options)
            else:
                _check(target, options.replay)
                print("The input passes.")


def _import_instrumented(name):
    # atheris includes only whole top-level packages, so each of the other modules is excluded by name.
    paths = (path.relative_to(ROOT).with_suffix("") for path in (ROOT / "app").rglob("*.py"))
    modules = (".".join(path.parts).removesuffix(".__init__") for path in paths)
    others = [module for module in modules if not module.startswith(TARGETS[name].instrumented)]
    with atheris.instrument_imports(include=["app"], exclude=others):
        return import_module(f"tests.fuzzing.parsers.targets.{name}")


def _fuzz(target, options):
    corpus, dictionary = options.folder / "corpus", options.folder / "dictionary"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    dictionary.write_text("".join(map(_dictionary_line, target.WORDS)))
    runs, started = 0, time.process_time()

    def run(data):
        nonlocal runs
        seconds = time.process_time() - started
        if runs >= options.runs or seconds >= options.seconds:
            # libFuzzer's own limit is by the clock, and it takes an ordinary exit for a crash.
            print(f"Finished: {runs:,} runs in {seconds:.0f} s of CPU time", flush=True)
            os._exit(0)
        runs += 1
        _check(target, data)

    def mutate(data, max_size, seed):
        random = Random(seed)
        changed = hasattr(target, "mutate") and random.random() < 0.7 and target.mutate(data, random)
        return changed[:max_size] if changed else atheris.Mutate(data, max_size)

    flags = {
        "seed": options.seed,
        "dict": dictionary,
        "artifact_prefix": options.folder / "failed-",
        "max_len": MAX_INPUT_BYTES,
        "timeout": MAX_SECONDS_STUCK,
        "report_slow_units": MAX_SECONDS_STUCK,
        "rss_limit_mb": MAX_MEGABYTES,
        "reload": 0,
        # Seeds that differ only inside a regular expression or a library would be dropped as duplicates.
        "keep_seed": 1,
    }
    arguments = [sys.argv[0], str(corpus), *(f"-{name}={value}" for name, value in flags.items())]
    atheris.Setup(arguments, run, custom_mutator=mutate)
    atheris.Fuzz()


def _dictionary_line(word):
    escaped = "".join(f"\\x{byte:02x}" for byte in (word.encode() if isinstance(word, str) else word)[:64])
    return f'"{escaped}"\n'


def _check(target, data):
    signal.setitimer(signal.ITIMER_PROF, MAX_SECONDS_AN_INPUT)
    try:
        target.check(data)
        # The input's own checksum decides, so that a replay stretches it in the same way.
        if data and (checksum := zlib.crc32(data)) % STRETCH_ONE_IN == 0:
            target.check(_stretched(data, target.STRETCHED_BYTES, Random(checksum)))
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _stretched(data, size, random):
    """Repeat a short piece of the input until it has about this size. Quadratic work then takes too long."""
    start = random.randrange(len(data))
    piece = data[start : start + random.choice([1, 1, 2, 3, 4, random.randint(5, 40)])]
    return data[:start] + piece * ((size - len(data)) // len(piece)) + data[start:]


def _raise_too_slow(*_):
    raise TooSlow(f"One input took over {MAX_SECONDS_AN_INPUT} s of CPU time.")


if __name__ == "__main__":
    main()
