from harness import CommandLineTest

PROBLEM = """description = "5 µs"
[variables]
c = { dist = "lognormal", mean = 7e-11, std = 1e-11 }
r = { dist = "normal", mean = 1e6, std = 1e5 }
[model.formulas]
delay = "r*c"
[specs]
delay = { max = 1e-4 }
"""
STUDY = 'problems = ["p.toml"]\nmethods = ["mc"]\nseeds = 2\nmax_sims = 20000\n'


class FileFormsTest(CommandLineTest):
    def study(self, problem, study, out):
        self.write("p.toml", problem)
        self.write("s.toml", study)
        self.call("run", "s.toml", "--out", out)
        return self.runs(out)

    def test_files_as_people_save_them_give_the_same_runs(self):
        clean = self.study(PROBLEM, STUDY, "clean")
        self.assertEqual([run["status"] for run in clean], ["converged"] * 2)
        spice = {"7e-11": '"70p"', "1e6": '"1meg"', "1e-4": '"100us"', "20000": '"20k"'}

        def in_spice_notation(text):
            for plain, suffixed in spice.items():
                text = text.replace(plain, suffixed)
            return text

        for name, save in {
            "bom": lambda text: text.encode("utf-8-sig"),
            "utf-16": lambda text: text.encode("utf-16"),
            "utf-16 big-endian, without a mark": lambda text: text.encode("utf-16-be"),
            "crlf": lambda text: text.replace("\n", "\r\n"),
            "case": lambda text: text.replace("lognormal", "LogNormal").replace('"normal', '"NORMAL'),
            "spice": in_spice_notation,
        }.items():
            with self.subTest(name):
                self.assertEqual(self.study(save(PROBLEM), save(STUDY), name), clean)
