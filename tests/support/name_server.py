"""A DNS server on loopback that knows a few TXT records and forwards nothing."""

import socketserver
from threading import Thread

import dns.message
import dns.rcode
import dns.rrset

THREAD_NAME = "name server"


class NameServer(socketserver.UDPServer):
    """Serves `records`, which maps a name to its TXT values as a zone file writes them.

    An unknown name gives NXDOMAIN, or SERVFAIL if it has "broken" in it.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _QueryHandler)
        self.records = {}
        self.port = self.server_address[1]
        Thread(target=self.serve_forever, args=(0.01,), name=THREAD_NAME).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _QueryHandler(socketserver.BaseRequestHandler):
    def handle(self):
        packet, connection = self.request
        query = dns.message.from_wire(packet)
        answer, name = dns.message.make_response(query), query.question[0].name
        if values := self.server.records.get(name.to_text(omit_final_dot=True)):
            answer.answer.append(dns.rrset.from_text_list(name, 1, "IN", "TXT", values))
        else:
            answer.set_rcode(dns.rcode.SERVFAIL if "broken" in name.to_text() else dns.rcode.NXDOMAIN)
        connection.sendto(answer.to_wire(), self.client_address)
