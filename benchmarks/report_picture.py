"""Remake docs/images/report.png: python benchmarks/report_picture.py btm-demo/run/report.html

The picture is the transformers at risk, the headline figures, and the chart of the first transformer
that is overloaded only if PV stops. The rest is hidden.
"""

import argparse
import sys
from io import BytesIO
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.report.browser import launched

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "report.png"
HIDDEN = (
    ".cards, .actions, #at-risk tbody tr:nth-child(n + 4):nth-child(-n + 6), .facts, .notes, "
    "#pv-plot, #capacity-plot, #series-help, #homes, #home, #groups, #method, footer"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path)
    report = parser.parse_args().report
    with launched() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 600}, device_scale_factor=1.5)
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("main[aria-busy=false]")
        page.locator("#at-risk tr", has_text="Only if PV stops").first.locator("button").click()
        page.wait_for_selector("#group-name:focus")
        page.locator(HIDDEN).evaluate_all("parts => parts.forEach(part => part.hidden = true)")
        image = Image.open(BytesIO(page.screenshot(full_page=True))).convert("RGB")
    PICTURE.parent.mkdir(exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE).save(
        PICTURE, optimize=True
    )
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
