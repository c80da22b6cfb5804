"""Looking up the DNS TXT records that verify an organization's email domain."""

import dns.exception
import dns.nameserver
import dns.resolver

from app.core.errors import Code, Refusal
from app.core.settings import settings

LOOKUP_SECONDS = 4


def txt_records(name: str) -> list[bytes]:
    """Return the name's TXT values, if it has any. Raise DOMAIN_NOT_PROVEN if the lookup itself fails."""
    try:
        records = _resolver().resolve(f"{name}.", "TXT", lifetime=LOOKUP_SECONDS)
    except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
        return []
    except dns.exception.DNSException:
        raise Refusal(Code.DOMAIN_NOT_PROVEN, f"DNS gave no answer for {name}. Try again shortly.") from None
    # Some control panels keep the quotes that were typed around a value.
    return [b"".join(record.strings).strip(b'" ') for record in records]


def _resolver() -> dns.resolver.Resolver:
    """Return a resolver that asks the servers in DNS_RESOLVERS, or else the system's."""
    configured = settings().dns_resolvers
    resolver = dns.resolver.Resolver(configure=not configured)
    if configured:
        resolver.nameservers = [dns.nameserver.Do53Nameserver(ip, port) for ip, port in configured]
    return resolver
