"""`doorward webhooks`: the endpoints to which events are posted, and the state of their deliveries."""

from urllib.parse import urlsplit

import click

from app.cli.base import Group
from app.cli.inputs import ID, Normalised
from app.cli.output import json_option, print_outcome, print_records, warn
from app.core.actor import OPERATOR
from app.core.errors import InvalidValue
from app.events.feed import parse_event_types
from app.events.webhooks import endpoints
from app.events.webhooks.backlog import backlog_by_endpoint, list_deliveries, retry_deliveries
from app.events.webhooks.sending import NotDelivered, normalise_url

webhooks = Group("webhooks", help="Manage the endpoints that receive events.")

endpoint_argument = click.argument("endpoint_id", metavar="ID", type=ID)
optional_endpoint_argument = click.argument("endpoint_id", metavar="[ID]", type=ID, required=False)


@webhooks.command("add")
@click.argument("url", type=Normalised("url", normalise_url))
@click.option(
    "--events", multiple=True, metavar="TYPES", help="Such as user.*,membership.deleted. The default is all."
)
@json_option
def add(url: str, events: tuple[str, ...], as_json: bool) -> None:
    """Post events to a URL from now on, and show its signing secret this once."""
    try:
        event_types = parse_event_types(",".join(events)) if events else []
    except InvalidValue as error:
        raise click.BadParameter(str(error), param_hint="'--events'") from None
    endpoint, secret = endpoints.add_endpoint(OPERATOR, url, event_types)
    sentence = f"Added endpoint {endpoint.id}. Copy its secret now, since it is not shown again:\n{secret}"
    record = {"id": endpoint.id, "url": url, "events": event_types or ["*"], "secret": secret}
    print_outcome(sentence, record, as_json=as_json)
    parts = urlsplit(url)
    if parts.scheme == "http" and parts.hostname not in {"localhost", "127.0.0.1", "::1"}:
        warn("Over http, whoever can watch the network can read the events. They are still signed.")


@webhooks.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the endpoints, with what is waiting for each."""
    records = [
        {
            "id": endpoint.id,
            "url": endpoint.url,
            "events": endpoint.event_types or ["*"],
            "queued": backlog.queued,
            "failed": backlog.failed,
            "failing_since": endpoint.failing_since,
            "last_error": endpoint.last_error,
        }
        for endpoint, backlog in backlog_by_endpoint()
    ]
    print_records(records, as_json=as_json)


@webhooks.command("remove")
@endpoint_argument
def remove(endpoint_id: int) -> None:
    """Remove an endpoint, and drop whatever has not been sent to it."""
    endpoints.remove_endpoint(OPERATOR, endpoint_id)
    click.echo(f"Removed endpoint {endpoint_id}.")


@webhooks.command("test")
@endpoint_argument
def send_test(endpoint_id: int) -> None:
    """Post a signed `webhook.test` event now, and report the answer."""
    try:
        endpoints.send_test_event(endpoint_id)
    except NotDelivered as failure:
        raise click.ClickException(
            f"Endpoint {endpoint_id} did not accept the test event. {failure}"
        ) from None
    click.echo(f"Endpoint {endpoint_id} accepted a test event.")


@webhooks.command("deliveries")
@optional_endpoint_argument
@click.option("--status", type=click.Choice(["queued", "sent", "failed"]))
@click.option("--limit", type=click.IntRange(1, 100_000), default=20, show_default=True)
@json_option
def deliveries(endpoint_id: int | None, status: str | None, limit: int, as_json: bool) -> None:
    """List the newest deliveries, to one endpoint or to all."""
    print_records(list_deliveries(endpoint_id, status, limit), as_json=as_json)


@webhooks.command("retry")
@optional_endpoint_argument
@json_option
def retry(endpoint_id: int | None, as_json: bool) -> None:
    """Have the server try again now whatever has failed or awaits a retry, for one endpoint or for all."""
    count = retry_deliveries(endpoint_id)
    sentence = f"Deliveries queued again, for the server to send: {count}."
    print_outcome(sentence if count else "No delivery has failed.", {"retried": count}, as_json=as_json)


@webhooks.command("rotate-secret")
@endpoint_argument
@click.option("--revoke", is_flag=True, help="Stop signing with the old secret at once.")
@json_option
def rotate_secret(endpoint_id: int, revoke: bool, as_json: bool) -> None:
    """Give an endpoint a new secret. For 24 hours, events are signed with the old one too."""
    secret = endpoints.rotate_secret(OPERATOR, endpoint_id, revoke=revoke)
    sentence = f"Copy the new secret of endpoint {endpoint_id} now, since it is not shown again:\n{secret}"
    print_outcome(sentence, {"id": endpoint_id, "secret": secret}, as_json=as_json)
