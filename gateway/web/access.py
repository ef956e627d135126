"""What the gate has found out about a request, for the routes."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request

from gateway.store.journal import Caller
from gateway.web.gate import READ_ONLY


async def _is_viewer(request: Request) -> bool:
    return bool(request.state.viewer)


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


async def _refuse_viewers(request: Request) -> None:
    if request.state.viewer:
        raise HTTPException(403, READ_ONLY)


IsViewer = Annotated[bool, Depends(_is_viewer)]
TheCaller = Annotated[Caller, Depends(_caller)]
NOT_FOR_VIEWERS = [Depends(_refuse_viewers)]
"""For a route that shows cards, drivers or their links."""
