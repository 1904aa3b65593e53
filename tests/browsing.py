"""The browser that the page's tests drive. Playwright downloads none."""

import shutil

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
BROWSER = next(filter(None, map(shutil.which, _NAMES)), None)
NO_BROWSER = "there is no chromium or chrome on the PATH. Install one to run them."
