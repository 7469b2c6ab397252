"""Each paper's example, with its effect and without: `bench studies [PAPER...]`.

It also draws the figures of docs/papers.md again.
"""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.data import ROOT
from tests.support.papers import HEADLINES, run_example


def main(papers, folder):
    for paper in papers:
        for planted in (True, False):
            shown, found = run_example(paper, folder / f"{paper}-{planted}", planted=planted)
            print(f"{paper}, {'planted' if planted else 'absent'}: found is {shown}", flush=True)
            findings = found.get("findings", [])
            significant = [own for own in findings if own["significant"]]
            if findings:
                print(f"  {len(significant)} of {len(findings)} group tests are significant")
            for own in [] if planted else significant:
                print("  {test}, {question}, {measure}: q {q_value:.2g}".format(**own))
        figure = folder / f"{paper}-True" / "results" / f"{HEADLINES[paper][0]}.png"
        Image.open(figure).save(ROOT / "docs" / "images" / f"{paper}.webp", quality=80, method=6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:] or HEADLINES, Path(scratch))
