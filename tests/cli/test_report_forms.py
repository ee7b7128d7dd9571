"""The report in a real browser, and its tables in LaTeX and as CSV."""

import csv
import html
import itertools
import json
import math
import re
import shutil
import subprocess
import unittest

from harness import RESULTS, STANDARD, CommandLineTest

ODD = "=a<b>&c_d 50%"

# Chromium's window cannot be as narrow as a phone, so the page is shown in a frame that is.
PROBE = """<!DOCTYPE html><iframe src="page.html" width="360" height="700"></iframe><pre></pre><script>
document.querySelector("iframe").addEventListener("load", event => {
  const frame = event.target.contentWindow, page = frame.document, all = query => [...page.querySelectorAll(query)];
  const sortings = all("table").flatMap(table => [...table.querySelectorAll("thead th")].slice(0, 4).map(header => {
    const read = () => [...table.tBodies[0].rows].map(row => row.cells[header.cellIndex].dataset.value ?? null);
    return [1, 2].map(() => (header.querySelector("button").click(), read()));
  }));
  document.querySelector("pre").textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    fetched: frame.performance.getEntriesByType("resource").map(entry => entry.name),
    links: all("[src], [href]").map(element => element.getAttribute("src") ?? element.getAttribute("href")),
    targets: all("[id]").map(element => "#" + element.id),
    plot_widths: all("svg").map(plot => plot.getBoundingClientRect().width),
    texts: all("td, h2, h3, svg text").map(element => element.textContent),
    bold: all("b").length,
    sortings,
  });
});
</script>"""

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
DEFICIENCIES = {
    "protanopia": ((0.152286, 1.052583, -0.204868), (0.114503, 0.786281, 0.099216), (-0.003882, -0.048116, 1.051998)),
    "deuteranopia": ((0.367322, 0.860646, -0.227968), (0.280085, 0.672501, 0.047413), (-0.01182, 0.04294, 0.968881)),
    "tritanopia": ((1.255528, -0.076749, -0.178779), (-0.078411, 0.930809, 0.147602), (0.004733, 0.691367, 0.3039)),
}
TO_XYZ_OVER_WHITE = ((0.4339, 0.3762, 0.1899), (0.2126, 0.7152, 0.0722), (0.0177, 0.1095, 0.8728))


def seen_as(colour, deficiency):
    """In CIELAB, where a distance of 2.3 is just noticeable."""

    def times(matrix, vector):
        return [min(1, max(0, sum(a * b for a, b in zip(row, vector, strict=True)))) for row in matrix]

    parts = [byte / 255 for byte in bytes.fromhex(colour[1:])]
    linear = [part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts]
    relative = times(TO_XYZ_OVER_WHITE, times(deficiency, linear))
    x, y, z = (part ** (1 / 3) if part > 0.008856 else 7.787 * part + 16 / 116 for part in relative)
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


class ReportFormsTest(CommandLineTest):
    def odd_report(self):
        self.write(
            "p.toml",
            f'name = "{ODD}"\nvariables.x = {STANDARD}\nmodel.formulas.g = "2 - x"\nspecs.g.min = 0\n'
            "reference.p_fail = 0.02275",
        )
        self.write(
            "s.toml",
            f"""problems = ["p.toml", "rp22"]
            methods = ["efial", {{ name = "mc", label = "{ODD}" }}]
            seeds = 2
            paper = {{ title = "{ODD}", problems = ["{ODD}", "rp22"], methods = ["efial", "{ODD}"] }}
            exhibit = [
              {{ id = "bars", title = "{ODD}", measures = ["error"], plot = "bars" }},
              {{ id = "lines", title = "{ODD}", plot = "convergence" }},
              {{ id = "board", title = "{ODD}", plot = "leaderboard" }},
            ]
            claim = [{{ text = "{ODD}", method = "efial", measure = "error", below = ["{ODD}"] }}]""",
        )
        self.call("run", "s.toml", "--out", "out")
        return self.folder / "out"

    def browse(self, page):
        if not shutil.which("chromium"):
            raise unittest.SkipTest("Chromium is not installed")
        self.write("page.html", page.read_bytes())
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--disable-background-networking"]
        command = ["chromium", *flags, *offline, f"--user-data-dir={self.folder}/profile"]
        shown = subprocess.run([*command, self.write("probe.html", PROBE).as_uri()], capture_output=True, text=True)
        found = re.search("<pre>(.+?)</pre>", shown.stdout)
        self.assertTrue(found, shown.stderr[-2000:])
        return json.loads(html.unescape(found[1]))

    def test_the_pages_work_offline_on_a_phone_and_their_tables_sort(self):
        for name in ("claims.html", "report.html"):
            seen = self.browse(RESULTS / name)
            self.assertEqual((seen["overflow"], seen["fetched"]), (0, []))
            self.assertLessEqual(set(seen["links"]), {"data:,", *seen["targets"]})
            self.assertTrue(all(280 < width <= 360 for width in seen["plot_widths"]))
            numeric = [pair for pair in seen["sortings"] if None not in pair[0]]
            for up, down in numeric:
                numbers = sorted(float(value) for value in up if value != "nan")
                self.assertEqual([float(value) for value in up[: len(numbers)]], numbers)
                self.assertEqual([float(value) for value in down[: len(numbers)]], numbers[::-1])
        self.assertGreater(len(numeric), 4)  # the page of claims has only words
        self.assertGreater(len(seen["plot_widths"]), 30)

    def test_odd_names_stay_text_in_the_browser_and_in_csv(self):
        report = self.odd_report()
        header, _, row = csv.reader((report / "tables/s.bars.csv").read_text().splitlines())
        self.assertEqual((header[1], row[0]), (f"'{ODD}: error of the mean", f"'{ODD}"))
        seen = self.browse(report / "report.html")
        self.assertEqual(seen["bold"], 0)
        self.assertGreater(seen["texts"].count(ODD), 10)

    def test_every_latex_table_compiles_and_keeps_its_text(self):
        tables = [*RESULTS.glob("tables/*.tex"), *self.odd_report().glob("tables/*.tex")]
        body = "\\clearpage\n".join(table.read_text() for table in tables)
        shutil.copy(RESULTS / "methods.bib", self.folder)
        references = "\\nocite{*}\\bibliographystyle{plain}\\bibliography{methods}"
        self.write("all.tex", f"\\documentclass{{article}}\n\\begin{{document}}\n{body}{references}\\end{{document}}\n")
        latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all.tex"]
        for command in (latex, ["bibtex", "all"], latex):
            made = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, errors="replace")
            self.assertEqual(made.returncode, 0, made.stdout[-2000:])
        self.assertIn(r"\caption{=a\textless{}b\textgreater{}\&c\_d 50\%", body)
        self.assertIn("Budget: 10,000 simulations", (RESULTS / "tables/fusis.table-1.tex").read_text())
        self.assertRegex((self.folder / "all.bbl").read_text(), r"bibitem\{form\}\nR.~Rackwitz and B.~Fiessler")

    def test_colour_blind_readers_can_tell_any_two_lines_apart(self):
        plot = (RESULTS / "plots/leaderboard.all.solved.svg").read_text()
        styles = re.findall(r'<polyline [^>]*stroke="(#\w+)" stroke-dasharray="([^"]+)"', plot)
        self.assertGreaterEqual(len(styles), 20)
        for name, deficiency in DEFICIENCIES.items():
            for (one, dashes), (other, other_dashes) in itertools.combinations(styles, 2):
                if dashes == other_dashes:
                    distance = math.dist(seen_as(one, deficiency), seen_as(other, deficiency))
                    self.assertGreater(distance, 10, (name, one, other))
