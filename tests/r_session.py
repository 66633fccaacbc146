"""One R process for many scripts, since starting R and loading a package outlasts most of them."""

import json
import subprocess

# Each line of input is the path of a script. After its output comes a line that says how it ended.
_SERVER = """
input <- file("stdin", "r")
while (length(path <- readLines(input, 1))) {
    ending <- tryCatch({source(path, local = new.env()); "done"}, error = conditionMessage)
    cat("\\n[ending]", gsub("\\n", " ", ending), "\\n")
    flush(stdout())
}
"""


class RSession:
    def __init__(self, folder):
        self._script = folder / "script.R"
        server = folder / "server.R"
        server.write_text(_SERVER)
        self._process = subprocess.Popen(
            ["Rscript", server], stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
        )

    def run(self, script, *arguments):
        """What the script prints. It finds the arguments, as strings, in the vector `given`."""
        given = ", ".join(json.dumps(str(argument), ensure_ascii=False) for argument in arguments)
        self._script.write_text(f"given <- c({given})\n{script}\n", encoding="utf-8")
        print(self._script, file=self._process.stdin, flush=True)
        lines = []
        for line in self._process.stdout:
            if line.startswith("[ending]"):
                assert line.split() == ["[ending]", "done"], line
                return "".join(lines).removesuffix("\n")
            lines.append(line)
        raise AssertionError(f"R exited with status {self._process.wait()}")

    def close(self):
        self._process.kill()  # an interrupted script may still be running
        self._process.communicate()
