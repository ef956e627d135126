"""The pages and their files. Nothing comes from the internet: islands lose that link."""

import asyncio
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from gateway.web.bodies import Packed

router = APIRouter(include_in_schema=False)
_get = partial(router.api_route, methods=["GET", "HEAD"])

FURTHER_PAGES = ("sheet", "history", "report", "drivers", "chargers", "work", "notices", "journal")
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Files:
    """Each is read and compressed when it is first asked for."""

    def __init__(self) -> None:
        folder = Path(__file__).with_name("static")
        self._paths = {path.name: path for path in folder.iterdir() if path.suffix in MEDIA_TYPES}
        # Finding the package does not import it.
        if (plotly := find_spec("plotly")) and plotly.origin:
            script = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
            self._paths[script.name] = script
        self._packed: dict[str, Packed] = {}
        self._locks = {name: asyncio.Lock() for name in self._paths}

    async def get(self, name: str) -> Packed:
        if (path := self._paths.get(name)) is None:
            raise HTTPException(404, "there is no such file")
        async with self._locks[name]:
            if name not in self._packed:
                content = await asyncio.to_thread(path.read_bytes)
                self._packed[name] = await Packed.of(content, MEDIA_TYPES[path.suffix])
        return self._packed[name]


@_get("/static/{name}")
async def static(request: Request, name: str) -> Response:
    files: Files = request.app.state.files
    return (await files.get(name)).response(request, cacheable=True)


@_get("/")
async def dashboard(request: Request) -> Response:
    return await static(request, "dashboard.html")


async def further_page(request: Request) -> Response:
    return await static(request, f"{request.url.path.strip('/')}.html")


for _name in FURTHER_PAGES:
    _get(f"/{_name}")(further_page)


@_get("/p/{token}")
@_get("/d/{token}")
async def driver(request: Request) -> Response:
    """The page itself tells of a link that is not valid, in the driver's language."""
    return await static(request, "driver.html")


@_get("/favicon.ico")
async def icon(request: Request) -> Response:
    return await static(request, "icon.svg")
