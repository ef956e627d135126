import httpx
import pytest
from playwright.async_api import async_playwright

from tests.gateway.conftest import rig
from tests.programs import program
from tests.web.support import NO_PROXY, Browser, ToDaemon

__all__ = ["rig"]


@pytest.fixture
async def web(rig, monkeypatch):
    """A client of the rig's daemon. The rig's time jumps, so no view may be kept."""
    monkeypatch.setattr("gateway.web.pacing.MOST_LIFE_S", 0)
    async with httpx.AsyncClient(transport=ToDaemon(rig), timeout=30, trust_env=False) as client:
        client.base_url = "http://127.0.0.1"
        yield client


@pytest.fixture
async def browser():
    path = program("chromium")
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=path, args=NO_PROXY)
        browser = Browser(chromium)
        yield browser
        await chromium.close()
    assert not browser.faults
