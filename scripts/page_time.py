"""Times an index's page in headless Chromium: python -m scripts.page_time http://127.0.0.1:8080 GOLD"""

import argparse
import os
import shutil
from getpass import getpass
from statistics import median

from playwright.sync_api import sync_playwright

#: Notes the first frame that has the chart of closes, in milliseconds since the navigation began.
_STOPWATCH = """
window.drawn = new Promise((resolve) => new MutationObserver(() => {
    if (document.querySelector(".chart .line")) requestAnimationFrame(() => resolve(performance.now()));
}).observe(document, { childList: true, subtree: true }));
"""


def measure(url: str, code: str, user: str, password: str, repeats: int = 7) -> dict[str, list[float]]:
    """Seconds, with an empty browser cache and with a full one."""
    times: dict[str, list[float]] = {"first visit": [], "later visit": []}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        login = browser.new_context().request.post(f"{url}/auth/token", data={"username": user, "password": password})
        if not login.ok:
            raise SystemExit(f"Airflow refused the login with status {login.status}")
        for _ in range(repeats):
            with browser.new_context() as context:
                context.add_cookies([{"name": "_token", "value": login.json()["access_token"], "url": url}])
                context.add_init_script(_STOPWATCH)
                for seconds in times.values():
                    with context.new_page() as page:
                        page.wait_for_timeout(2000)  # Starting a tab keeps Chromium itself busy for a while.
                        page.goto(f"{url}/indexcore/#/{code}")
                        page.wait_for_selector(".chart .line")
                        seconds.append(page.evaluate("window.drawn") / 1000)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url")
    parser.add_argument("code")
    parser.add_argument("--user", default="admin")
    given = parser.parse_args()
    for visit, seconds in measure(given.url.rstrip("/"), given.code, given.user, getpass()).items():
        print(f"{visit}: median {median(seconds):.2f} s, from {min(seconds):.2f} to {max(seconds):.2f}")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
