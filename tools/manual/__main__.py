"""Run the manual's code, and write its output and pictures into the pages."""

import argparse
import shutil
import sys
import time

from tools.manual.page import ROOT, Page, PageError, pages_with_code
from tools.manual.runner import missing_files, refresh

SCRATCH = ROOT / "build/manual"


def _bring_up_to_date(page: Page, resume: bool) -> str:
    if missing := missing_files(page):
        return f"left as it stands, since BAYESGEO_TEST_DATA does not hold {', '.join(missing)}"
    folder, start = SCRATCH / page.name, time.monotonic()
    if not resume:
        shutil.rmtree(folder, ignore_errors=True)
    refresh(page, folder)
    return f"ran in {time.monotonic() - start:.0f} s"


def main() -> None:
    pages = {page.name: page for page in pages_with_code() if page.shows_output}
    parser = argparse.ArgumentParser("python -m tools.manual", description=__doc__)
    parser.add_argument("names", nargs="*", help="pages, or 'all'; by default the stale ones")
    parser.add_argument(
        "--resume", action="store_true", help="do not repeat the commands before the first change"
    )
    given = parser.parse_args()
    names = list(pages) if given.names == ["all"] else given.names
    if unknown := set(names) - set(pages):
        parser.error(f"no page is named {', '.join(unknown)}. Choose from {', '.join(pages)}")
    for name in names or [name for name, page in pages.items() if page.is_stale]:
        try:
            outcome = _bring_up_to_date(Page.read(pages[name].path), given.resume)
        except PageError as error:
            sys.exit(f"{name}: {error}")
        print(f"{name}: {outcome}", flush=True)


if __name__ == "__main__":
    main()
