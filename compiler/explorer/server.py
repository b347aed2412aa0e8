"""A Bokeh server for one user: on the loopback address, under a secret path, in a thread of its own."""

import asyncio
import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Future
from socket import AF_INET

from bokeh.document import Document
from bokeh.protocol import Protocol
from bokeh.resources import Resources
from bokeh.server.connection import ServerConnection
from bokeh.server.contexts import ApplicationContext
from bokeh.server.server import BaseServer
from bokeh.server.session import ServerSession
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.ws import WSHandler
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler

from ..runtime.errors import InputError

_LOOPBACK = "127.0.0.1"
_FORBIDDEN = 403


class _LocalApplication(BokehTornado):
    """Answers only to its own names, so that no other site's page can reach it through the browser."""

    def __init__(self, fill: Callable[[Document], None], port: int, prefix: str) -> None:
        self._hosts = [f"{_LOOPBACK}:{port}", f"localhost:{port}"]
        super().__init__(
            {"/": fill},
            prefix=prefix,
            extra_websocket_origins=self._hosts,
            ico_path="none",
            log_function=lambda handler: None,
        )

    def find_handler(self, request: HTTPServerRequest, **options: object) -> HTTPMessageDelegate:
        origins = [None, *(f"http://{host}" for host in self._hosts)]
        if request.headers.get("Host") in self._hosts and request.headers.get("Origin") in origins:
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": _FORBIDDEN})

    def new_connection(
        self, protocol: Protocol, socket: WSHandler, context: ApplicationContext, session: ServerSession
    ) -> ServerConnection:
        socket.set_nodelay(True)  # or a small message may wait 40 ms for company
        return super().new_connection(protocol, socket, context, session)

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """The installed BokehJS, whatever the environment asks for."""
        return Resources(mode="server", root_url=f"{self.prefix}/")


class Server:
    """Serves until it is closed. `fill` makes the page of each visit. The `port` 0 takes any free one."""

    def __init__(self, fill: Callable[[Document], None], port: int) -> None:
        try:
            self._sockets = bind_sockets(port, _LOOPBACK, AF_INET)
        except OSError as error:
            raise InputError(
                f"cannot listen on port {port}: {error.strerror}. Choose another, or leave it out."
            ) from None
        port = self._sockets[0].getsockname()[1]
        prefix = f"/{secrets.token_hex(12)}"  # keeps out the machine's other users
        self.url = f"http://{_LOOPBACK}:{port}{prefix}/"
        self._closing: Future[None] = Future()
        started: Future[None] = Future()
        serving = self._serve(lambda: _LocalApplication(fill, port, prefix), started)
        self._thread = threading.Thread(target=asyncio.run, args=(serving,), daemon=True)
        self._thread.start()
        started.result()

    async def _serve(self, make_application: Callable[[], BokehTornado], started: Future[None]) -> None:
        try:
            application = make_application()
            listener = HTTPServer(application)
            listener.add_sockets(self._sockets)
            server = BaseServer(IOLoop.current(), application, listener)
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await asyncio.wrap_future(self._closing)
        server.stop()
        await listener.close_all_connections()

    def wait(self) -> None:
        """Returns once the server is closed."""
        self._thread.join()

    def close(self) -> None:
        if not self._closing.done():
            self._closing.set_result(None)
        self.wait()
