"""The counts and findings of a fuzzing run. Its size depends on the routes, and not on the run's length."""

import logging
import traceback
from collections import Counter, defaultdict


class Tally(logging.Handler):
    """Also a log handler. A logged exception is a finding, even in a request that only sets things up."""

    def __init__(self):
        super().__init__()
        self.findings = {}
        # Of generated requests, by surface and then by route. Those that only set things up do not count.
        self.sent, self.succeeded = defaultdict(Counter), defaultdict(Counter)
        self.requests = 0
        # Requests that were turned away for want of a live credential.
        self.signed_out = Counter()

    def emit(self, record):
        line = self.format(record)
        if record.exc_info:
            place = traceback.extract_tb(record.exc_info[2])[-1]
            self.findings.setdefault(f"{place.filename}, line {place.lineno}: Logged exception", line[-3000:])

    def count(self, surface, route, *, is_success, is_signed_out=False):
        self.requests += 1
        self.sent[surface][route] += 1
        self.succeeded[surface][route] += is_success
        self.signed_out[surface] += is_signed_out

    def note(self, route, problem, response, detail=""):
        """Keep the first example of each problem at each route."""
        request = response.request
        example = f"{detail:.300}\n{request.url!s:.400}\n{request.read()!r:.800}\n{response.text:.300}"
        self.findings.setdefault(f"{route} gave {response.status_code}: {problem}", example)

    def summary(self):
        return [
            f"{surface}: {sent.total():,} requests to {len(sent)} routes, "
            f"{self.succeeded[surface].total():,} succeeded, {self.signed_out[surface]:,} were signed out"
            for surface, sent in sorted(self.sent.items())
        ]
