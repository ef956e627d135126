"""Bodies in and out: bounded on the way in, compressed and paced on the way out."""

import asyncio
import gzip
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import orjson
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse

JSON = "application/json"
CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
PIECE_BYTES = 64 * 1024
BODY_WAIT_S = 10


def json_response(
    value: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(orjson.dumps(value), status, headers, JSON)


def csv_response(content: bytes, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="{name}.csv"'}
    return Response(content, 200, headers, "text/csv")


def refusal(status: int, why: str, headers: Mapping[str, str] | None = None) -> Response:
    return json_response({"ok": False, "error": why}, status, headers)


async def read_json(request: Request, most_bytes: int) -> bytes:
    # No form can send this type, and no other site's script without our consent.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != JSON:
        raise HTTPException(415, f"send JSON, with the header Content-Type: {JSON}")
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_WAIT_S):
            async for piece in request.stream():
                body += piece
                if len(body) > most_bytes:
                    raise HTTPException(413, f"the body is over {most_bytes:,} bytes")
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not arrive in {BODY_WAIT_S} s") from None
    return bytes(body)


@dataclass(frozen=True, slots=True)
class Packed:
    """A body that is compressed once, and sent to many."""

    media_type: str
    plain: bytes
    gzipped: bytes
    etag: str

    @classmethod
    async def of(cls, plain: bytes, media_type: str = JSON) -> "Packed":
        def pack() -> Packed:
            etag = f'W/"{sha256(plain).hexdigest()[:20]}"'
            return cls(media_type, plain, gzip.compress(plain, 4, mtime=0), etag)

        return await asyncio.to_thread(pack)

    def response(self, request: Request, *, cacheable: bool = False) -> Response:
        headers, body = {"vary": "Accept-Encoding"}, self.plain
        if cacheable:
            headers |= {"etag": self.etag, "cache-control": "no-cache"}
            if self.etag in request.headers.get("if-none-match", ""):
                return Response(None, 304, headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            headers["content-encoding"], body = "gzip", self.gzipped
        if len(body) <= PIECE_BYTES:
            return Response(body, 200, headers, self.media_type)
        headers["content-length"] = str(len(body))
        return StreamingResponse(_pieces(body), 200, headers, self.media_type)


async def _pieces(body: bytes) -> AsyncIterator[bytes]:
    """A browser that stops reading then costs one piece of memory, and not a whole copy."""
    for start in range(0, len(body), PIECE_BYTES):
        yield body[start : start + PIECE_BYTES]
        await asyncio.sleep(0)
