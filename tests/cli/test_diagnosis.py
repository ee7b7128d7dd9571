from harness import STANDARD, CommandLineTest


class DiagnosisTest(CommandLineTest):
    def test_the_default_method_writes_a_page_that_says_why(self):
        problem = f"""name = "<b>cell</b>"
        variables.x = {STANDARD}
        variables.y = {STANDARD}
        model.formulas.g = "3*x + y"
        specs.g = {{ min = -12, max = 12 }}"""
        result = self.result("estimate", self.write("p.toml", problem), "--report", "out/why.html", "--cells", "1e3")
        self.assertEqual(result["method"], "audit")
        self.assert_near(result, 1.4780e-4)
        self.assertAlmostEqual(result["yield"], (1 - result["p_fail"]) ** 1000)
        self.assertAlmostEqual(result["yield_ci95"][0], (1 - result["ci95"][1]) ** 1000)
        self.assertEqual(result["diagnosis"]["variables"][0]["name"], "x")
        page = (self.folder / "out/why.html").read_text()
        self.assertEqual(page.count("<svg"), 4)
        for phrase in ("&lt;b&gt;cell", "g &gt; 12", "g &lt; -12", "1000 cells", "the search missed could add up to"):
            self.assertIn(phrase, page)
        self.assertNotIn("<b>", page)

    def test_the_result_says_how_large_a_missed_region_could_be(self):
        result = self.result("estimate", "linear-6")
        self.assertLess(result["missed_region_bound"], 0.1 * result["p_fail"])
        self.assertGreater(result["diagnosis"]["searched_radius"], 5)
        self.assertIn(f"could add up to {result['missed_region_bound']:.1e}", self.call("estimate", "linear-6")[0])
        self.assertNotIn("missed", self.call("estimate", "linear-6", "--set", "wide_search=false", "--json")[0])

    def test_many_workers_change_nothing_and_draw_a_suggestion(self):
        wide = self.result("estimate", "rc-delay", "--jobs", 32)
        self.assertEqual(wide["options"], {"batch": 12, "wide_search": True})
        self.assertIn("--set batch=32", self.call("estimate", "rc-delay", "--jobs", 32)[1])
        self.assert_near(wide, 1.020667e-5)
        self.assertRegex(wide["provenance"]["simulator"], r"^ngspice-\d+")
