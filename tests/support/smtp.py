"""A mail server on loopback that keeps what it is sent."""

import json
import socketserver
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy


class _Session(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            verb = line[:4].upper()
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                body = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.messages.append(message_from_bytes(body, policy=policy.default))
            self.wfile.write(b"221 bye\r\n" if verb == b"QUIT" else b"250 ok\r\n")


@contextmanager
def mail_server():
    """Has `messages`, and the `environment` that makes Airflow send alerts to it."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Session) as server:
        extra = {"from_email": "agent@example.com", "disable_ssl": True, "disable_tls": True}
        connection = {"conn_type": "smtp", "host": "127.0.0.1", "port": server.server_address[1], "extra": extra}
        server.daemon_threads, server.messages = True, []
        server.environment = {
            "AIRFLOW_CONN_SMTP_DEFAULT": json.dumps(connection),
            "INDEXCORE_ALERT_EMAIL": "desk@example.com",
        }
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
